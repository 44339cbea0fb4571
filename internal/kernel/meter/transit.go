package meter

import (
	"fmt"
	"math"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"meshd/internal/kernel/internal/nft"
)

// Transit counts the packets from one mesh interface to another, or to the same, on either side of the host's firewall.
type Transit struct{ Offered, Passed uint64 }

// The first byte of the keys in the set "transit".
const (
	keyOffered = iota + 1
	keyPassed
)

// addTransit counts ahead of every other chain on the forward hook, and behind them all. What is dropped between
// never enters the flows, so it wakes meshd by a rule of its own.
func (o ruleOptions) addTransit(s *nft.Ruleset, flows *nftables.Set, destination nft.Steps) (counts *nftables.Set) {
	table := flows.Table
	counts = &nftables.Set{Table: table, ID: uint32(len(s.Sets) + 1), Name: "transit", KeyType: nftables.TypeMark, Dynamic: true, Size: 8}
	mesh := nft.Set{Set: &nftables.Set{Table: table, ID: counts.ID + 1, Name: "interfaces", KeyType: nftables.TypeIFName}}
	for _, name := range o.interfaces {
		mesh.Elements = append(mesh.Elements, nftables.SetElement{Key: nft.InterfaceName(name)})
	}
	s.Sets = append(s.Sets, nft.Set{Set: counts}, mesh)
	inMesh := nft.Steps{&expr.Lookup{SourceRegister: 1, SetName: mesh.Name, SetID: mesh.ID}}
	relayed := slices.Concat(nft.Meta(expr.MetaKeyIIFNAME), inMesh, nft.Meta(expr.MetaKeyOIFNAME), inMesh)
	addHook := func(name string, key byte, priority nftables.ChainPriority) *nft.Chain {
		hook := s.AddHook(table, name, nftables.ChainTypeFilter, nftables.ChainHookForward, priority)
		hook.Add("count what is relayed", relayed, nft.Value(key, 0, 0, 0), nft.Update(counts, &expr.Counter{}))
		return hook
	}
	offered := addHook("offered", keyOffered, math.MinInt16)
	addHook("passed", keyPassed, math.MaxInt16)
	if o.wakeGroup != 0 {
		offered.Add("wake meshd", destination, absentFrom(flows), relayed, nft.Limit(1, 1), nft.LogTo(o.wakeGroup))
	}
	return counts
}

// ReadTransit returns the counts for IPv4 and for IPv6 since the last call.
func (t *Table) ReadTransit() (since [2]Transit, err error) {
	for family, set := range t.sets.transit {
		elements, err := t.conn.GetSetElements(set)
		if err != nil {
			return since, fmt.Errorf("read the traffic meter: %w", err)
		}
		var total Transit
		for _, element := range elements {
			switch {
			case element.Counter == nil || len(element.Key) == 0:
			case element.Key[0] == keyOffered:
				total.Offered = element.Counter.Packets
			case element.Key[0] == keyPassed:
				total.Passed = element.Counter.Packets
			}
		}
		last := t.transit[family]
		since[family] = Transit{total.Offered - min(last.Offered, total.Offered), total.Passed - min(last.Passed, total.Passed)}
		t.transit[family] = total
	}
	return since, nil
}

// FirewallChanges counts the changes that have been made to other programs' nftables tables.
func (t *Table) FirewallChanges() uint32 { return t.tables.OthersChanges() }

package doctor

import (
	"encoding/binary"
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/groups"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/meter"
	"meshd/internal/kernel/nftrules"
)

// table is an nftables table that sees IPv4. A chain or set that could not be read is not in its map.
type table struct {
	family, name string
	hooks        []*nftables.Chain
	chains       map[string][]*nftables.Rule
	sets         map[string][]nftables.SetElement
}

func readRuleset() ([]*table, error) {
	var conn nftables.Conn
	listed, err := conn.ListTables()
	var chains []*nftables.Chain
	if err == nil {
		chains, err = conn.ListChains()
	}
	if err != nil {
		return nil, fmt.Errorf("list nftables: %w", err)
	}
	families := map[nftables.TableFamily]string{nftables.TableFamilyIPv4: "ip", nftables.TableFamilyINet: "inet"}
	var tables []*table
	for _, source := range listed {
		flags := binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, source.Flags)) // the library does not swap them
		// meshd's own tables have rules that the trace cannot follow, and stop none of the traffic that it asks about.
		own := source.Name == meter.TableName || source.Name == groups.TableName || source.Name == links.TunnelName
		if families[source.Family] == "" || own || flags&unix.NFT_TABLE_F_DORMANT != 0 {
			continue
		}
		t := &table{families[source.Family], source.Name, nil, map[string][]*nftables.Rule{}, map[string][]nftables.SetElement{}}
		rules, unread := nftrules.List(source)
		for _, chain := range chains {
			if chain.Table.Name != source.Name || chain.Table.Family != source.Family {
				continue
			}
			if chain.Hooknum != nil {
				t.hooks = append(t.hooks, chain)
			}
			if unread == nil {
				t.add(&conn, chain, rules[chain.Name])
			}
		}
		tables = append(tables, t)
	}
	return tables, nil
}

// add takes a chain's rules, and reads the sets that they use.
func (t *table) add(conn *nftables.Conn, chain *nftables.Chain, rules []*nftables.Rule) {
	t.chains[chain.Name] = rules
	for _, rule := range rules {
		for _, e := range rule.Exprs {
			if lookup, ok := e.(*expr.Lookup); ok && t.sets[lookup.SetName] == nil {
				if elements, err := conn.GetSetElements(&nftables.Set{Table: chain.Table, Name: lookup.SetName}); err == nil {
					t.sets[lookup.SetName] = elements
				}
			}
		}
	}
}

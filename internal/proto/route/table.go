// Package route owns the one route table: what neighbors offer, which offers are feasible, and which one is selected.
// Every plane feeds it and reads it.
//
// Loop freedom rests on the feasibility condition of Babel (RFC 8966, sections 2.4 and 3.5.1), with ties broken by
// address. For each destination and origin, the table keeps a feasibility distance: the best pair of sequence number
// and cost that this node has ever advertised. These invariants hold:
//
//   - Only a feasible offer is selected. Energy, bandwidth, signal and load only rank offers that are already feasible.
//   - The feasibility distance never worsens. It is dropped only after the route has been lost for Memory, by when no
//     neighbor can hold an advert that depends on it.
//   - Every advert comes from Table.Advertise, which updates the feasibility distance before the advert can be sent.
//   - If a loop forms all the same, its hop count grows until one of its offers becomes infeasible.
//   - Only the origin raises its sequence number.
//   - Nodes and networks have separate, fixed quotas of entries and offers.
//
// A change marks its entry as dirty. Table.Settle then selects routes for the dirty entries and returns them.
package route

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
)

// Settings say what a Table accepts and prefers.
type Settings struct {
	Mesh           [Families]netip.Prefix // if valid, no node outside it is accepted
	Filter         Filter
	MinBandwidth   Bandwidth
	SignalFloor    int           // dBm at which links fail
	SparesBySignal bool          // a spare with a weak link ranks lower
	GatewayHold    time.Duration // how long a lost gateway is waited for
	Rule           Rule          // nil means feasibilityCondition; tests weaken it to show that they would notice
}

// Table is the route table.
type Table struct {
	Settings
	Self Self
	// Reopened grows whenever routes that were refused might now be accepted.
	Reopened uint64

	host            Surroundings
	jumper          jumper
	nodes, networks quota
	lengths         [Families][129]uint16 // how many networks have each prefix length
	counters        *tally.Counters
	entries         map[netip.Prefix]*Entry
	external        map[netip.Prefix]bool // what the node has from other routing protocols
	refusals        map[refusalKey]refused
	dirty           []*Entry
	reviews         pace.Agenda
	sweepAt         time.Duration
	idleAt          time.Duration // when the last busy destination becomes idle
}

// NewTable returns an empty table for a node whose numbers start at seq.
func NewTable(settings Settings, seq Seq, counters *tally.Counters) *Table {
	t := &Table{
		Settings: settings, Self: Self{Seq: seq}, counters: counters, entries: map[netip.Prefix]*Entry{},
		jumper: newJumper(), nodes: newQuota(), networks: newQuota(), refusals: map[refusalKey]refused{},
	}
	if t.Rule == nil {
		t.Rule = feasibilityCondition
	}
	return t
}

// Find returns the entry for the prefix, or nil.
func (t *Table) Find(prefix netip.Prefix) *Entry { return t.entries[prefix] }

// Match returns the entry whose route carries packets for the address. Failing that, it is the address's own, or nil.
func (t *Table) Match(addr netip.Addr) *Entry {
	host := t.entries[Host(addr)]
	if host != nil && host.Reachable() {
		return host
	}
	// The kernel has routes for the mesh prefix and for the host's subnets, and those beat any shorter one.
	covered := max(longest(Host(addr), t.Mesh[:]...), longest(Host(addr), t.host.Subnets...))
	for bits := addr.BitLen() - 1; bits > covered; bits-- {
		if t.lengths[FamilyOf(addr)][bits] == 0 {
			continue
		}
		prefix, _ := addr.Prefix(bits)
		if e := t.entries[prefix]; e != nil && e.Selected != nil {
			return e
		}
	}
	return host
}

// Entries returns all entries, sorted by prefix.
func (t *Table) Entries() []*Entry { return slices.SortedFunc(maps.Values(t.entries), byPrefix) }

// Borders returns the other borders of the node's area, sorted.
func (t *Table) Borders() (borders []netip.Addr) {
	for _, e := range t.entries {
		if e.Selected != nil && e.Selected.Border && e.Zoned() && e.Prefix.Addr().Is4() {
			borders = append(borders, e.Prefix.Addr())
		}
	}
	slices.SortFunc(borders, netip.Addr.Compare)
	return borders
}

func byPrefix(a, b *Entry) int { return a.Prefix.Compare(b.Prefix) }

func (t *Table) entry(prefix netip.Prefix, network bool) *Entry {
	if t.entries[prefix] == nil {
		t.entries[prefix] = &Entry{Prefix: prefix, Network: network, advertisedCost: Infinite}
		t.countEntry(t.entries[prefix], +1)
	}
	return t.entries[prefix]
}

// Package route owns the one route table: what neighbors offer, which offers
// are feasible, and which of those is used. The planes feed it and read it.
package route

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
)

const (
	// maxLease is the longest that an offer outlives its last advert, unless it is listed.
	maxLease = time.Minute
	// ShortLease keeps an offer long enough for something better to be arranged.
	ShortLease = 10 * time.Second
	// MaxUnconfirmed is the longest that a listed offer is kept with no proof that it still stands.
	MaxUnconfirmed = 2 * time.Minute
	// Memory is how long a lost route's bound is kept. By then no neighbor can hold an offer of ours.
	Memory = MaxUnconfirmed + maxLease + 2*time.Minute
)

// Settings say what a Table accepts and prefers.
type Settings struct {
	Mesh         [Families]netip.Prefix // if valid, no node outside it is accepted
	Filter       Filter
	MinBandwidth Bandwidth
	Rule         Rule // nil means feasibilityCondition; tests weaken it to show that they would notice
}

// Table is the route table.
type Table struct {
	Settings
	Self Self
	// Reopened grows whenever routes that were refused might now be accepted.
	Reopened uint64

	host            Surroundings
	nodes, networks shelf
	lengths         [Families][129]uint16 // how many networks have each prefix length
	counters        *tally.Counters
	entries         map[netip.Prefix]*Entry
	dirty           []*Entry
	reviews         pace.Agenda
	sweepAt         time.Duration
	idleAt          time.Duration // when the last busy destination stops being so
}

// NewTable returns an empty table for a node whose numbers start at seq.
func NewTable(settings Settings, seq Seq, counters *tally.Counters) *Table {
	t := &Table{Settings: settings, counters: counters, entries: map[netip.Prefix]*Entry{}}
	t.Self = Self{Seq: seq, jumps: pace.Bucket{Every: jumpEvery, Burst: jumpBurst}}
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
	if host != nil && host.Selected != nil {
		return host
	}
	caught := longest(Host(addr), t.Mesh[:]...) // the routes that catch the mesh's packets beat any shorter one
	for bits := addr.BitLen() - 1; bits > caught; bits-- {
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
		t.entries[prefix] = &Entry{Prefix: prefix, Network: network, told: Infinite}
		t.shelve(t.entries[prefix], +1)
	}
	return t.entries[prefix]
}

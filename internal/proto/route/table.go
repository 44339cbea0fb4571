// Package route owns the one route table: what neighbors offer, which offers
// are admissible, and which of those is used. The planes feed it and read it.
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
	// MaxLease is the longest that an offer outlives its last advert, unless it is listed.
	MaxLease = time.Minute
	// ShortLease keeps an offer long enough for something better to be arranged.
	ShortLease = 10 * time.Second
	// MaxUnconfirmed is the longest that a listed offer is kept with no proof that it still stands.
	MaxUnconfirmed = 2 * time.Minute
	// Memory is how long a lost route's bound is kept. By then no neighbor can hold an offer of ours.
	Memory = MaxUnconfirmed + MaxLease + 2*time.Minute

	repairGrace = 100 * time.Millisecond
	sweepEvery  = 30 * time.Second
)

// Settings say what a Table accepts and prefers.
type Settings struct {
	Mesh         [Families]netip.Prefix // if valid, no node outside it is accepted
	Filter       Filter
	MinBandwidth Bandwidth
	Rule         Rule // nil means Downhill; tests weaken it to show that they would notice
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
	rule            Rule
	sheet           *tally.Sheet
	entries         map[netip.Prefix]*Entry
	dirty           []*Entry
	reviews         pace.Agenda
	sweepAt         time.Duration
	idleAt          time.Duration // when the last busy destination stops being so
}

// NewTable returns an empty table for a node whose numbers start at seq.
func NewTable(settings Settings, seq Seq, sheet *tally.Sheet) *Table {
	t := &Table{Settings: settings, rule: settings.Rule, sheet: sheet, entries: map[netip.Prefix]*Entry{}}
	t.Self = Self{Seq: seq, jumps: pace.Bucket{Every: jumpEvery, Burst: jumpBurst}}
	if t.rule == nil {
		t.rule = Downhill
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

func (t *Table) touch(e *Entry) {
	if !e.dirty {
		e.dirty = true
		t.dirty = append(t.dirty, e)
	}
}

// Touch has Settle report the prefix's entry, if there is one.
func (t *Table) Touch(prefix netip.Prefix) {
	if e := t.entries[prefix]; e != nil {
		t.touch(e)
	}
}

// TouchAll has Settle report every entry.
func (t *Table) TouchAll() {
	for _, e := range t.entries {
		t.touch(e)
	}
}

// TouchBusy has Settle report every busy entry.
func (t *Table) TouchBusy(now time.Duration) {
	for _, e := range t.entries {
		if now < e.busyUntil {
			t.touch(e)
		}
	}
}

// Use marks the destination as busy until the given moment.
func (t *Table) Use(e *Entry, until time.Duration) {
	e.busyUntil, t.idleAt = max(e.busyUntil, until), max(t.idleAt, until)
	if !e.Busy {
		e.Busy = true
		t.touch(e)
	}
}

// Carry marks the destination as one to which data goes, until the given moment.
func (t *Table) Carry(e *Entry, until time.Duration) {
	t.Use(e, until)
	if e.dataUntil = until; !e.Carrying {
		e.Carrying = true
		t.touch(e)
	}
}

// Busy reports whether any destination is.
func (t *Table) Busy(now time.Duration) bool { return now < t.idleAt }

// Next is when Settle has something to do even if nothing happens.
func (t *Table) Next() time.Duration {
	if len(t.dirty) > 0 {
		return 0
	}
	return t.reviews.Next()
}

// Settle chooses routes anew wherever something changed, and returns those
// entries, sorted. An entry that has been forgotten is returned one last time.
func (t *Table) Settle(now time.Duration) []*Entry {
	for _, prefix := range t.reviews.Take(now) {
		t.touch(t.entries[prefix])
	}
	if now >= t.sweepAt { // not a deadline: hellos wake the node often enough
		t.sweepAt = now + sweepEvery
		for _, e := range t.entries {
			if offer := t.choose(e, sweepGain); offer != nil && offer != e.Selected {
				e.Selected = offer
				t.touch(e)
			}
		}
	}
	changed := t.dirty
	t.dirty = nil
	slices.SortFunc(changed, byPrefix)
	for _, e := range changed {
		t.review(now, e)
		e.dirty = false
	}
	return changed
}

func (t *Table) review(now time.Duration, e *Entry) {
	e.Carrying, e.Busy = now < e.dataUntil, now < e.busyUntil
	t.removeOffers(now, e, func(offer *Offer) bool { return offer.OnDemand() && now >= offer.LeaseEnd })
	if offer := t.choose(e, promptGain); offer != nil {
		e.Selected = offer
	} else {
		t.lose(now, e)
	}

	t.reviews.Cancel(e.Prefix)
	switch {
	case e.Reachable():
	case e.bound.seq != 0 && now < e.lostAt+Memory:
		t.reviews.By(e.Prefix, e.lostAt+Memory)
	case len(e.Offers) == 0:
		delete(t.entries, e.Prefix)
		t.shelve(e, -1)
		return
	default:
		e.bound, e.former = bound{}, nil
		e.Selected = t.choose(e, promptGain)
	}
	if t.Held(now, e) {
		t.reviews.By(e.Prefix, e.lostAt+holdTime)
	}
	if e.Busy {
		t.reviews.By(e.Prefix, e.busyUntil)
	}
	for _, offer := range e.Offers {
		if offer.OnDemand() {
			t.reviews.By(e.Prefix, offer.LeaseEnd)
		}
	}
}

func (t *Table) lose(now time.Duration, e *Entry) {
	if e.Selected != nil {
		e.cut = !e.Selected.Via.Usable() && len(e.Offers) > 1
		e.Selected, e.lostAt = nil, now
	}
}

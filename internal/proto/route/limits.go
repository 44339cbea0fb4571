package route

import (
	"time"

	"meshd/internal/proto/pace"
)

const (
	// MaxEntries bounds the live entries for nodes, and apart from them those for networks. An entry is live while it has
	// an offer or is our own. A full table refuses what is new.
	MaxEntries = 4096
	maxOffers  = 8 * MaxEntries

	// The entry of a lost route holds its feasibility distance for Memory, and cannot be evicted without risk of a loop.
	// So such entries have room of their own. Beyond rationAbove entries in all, new ones are admitted too slowly to reach
	// maxKept within Memory. However many names a neighbor invents and withdraws, there is then room once it stops.
	rationAbove = 2 * MaxEntries
	maxKept     = 3 * MaxEntries
	rationEvery = 100 * time.Millisecond
	rationBurst = 256
	// What the ration has refused is fetched again after this long.
	rationRetry = 10 * time.Second
)

// quota counts the entries and offers of one kind, so that networks cannot crowd out nodes.
type quota struct {
	entries, live, offers int
	ration                pace.Bucket

	// Why routes have been refused.
	outOfEntries, outOfOffers bool
	retryAt                   time.Duration // Never unless the ration has run out
}

func newQuota() quota {
	return quota{ration: pace.Bucket{Every: rationEvery, Burst: rationBurst}, retryAt: pace.Never}
}

func (t *Table) quota(network bool) *quota {
	if network {
		return &t.networks
	}
	return &t.nodes
}

// admits reports whether there is room for one more offer. e is the entry that would hold it, or nil if that is new.
// A neighbor's own addresses may exceed the limits on what is live, since the limit on neighbors bounds them.
func (q *quota) admits(now time.Duration, e *Entry, direct bool) bool {
	switch {
	case !direct && q.offers >= maxOffers:
		q.outOfOffers = true
	case !direct && q.live >= MaxEntries && (e == nil || !e.live):
		q.outOfEntries = true
	case e == nil && q.entries >= rationAbove && (q.entries >= maxKept || !q.ration.Take(now)):
		q.retryAt = min(q.retryAt, now+rationRetry)
	default:
		return true
	}
	return false
}

// reopen reports whether refused routes are worth fetching again: a quarter of an exhausted limit is free, or the
// ration has grown back.
func (q *quota) reopen(now time.Duration) bool {
	if q.outOfEntries && q.live <= MaxEntries/4*3 || q.outOfOffers && q.offers <= maxOffers/4*3 || now >= q.retryAt {
		q.outOfEntries, q.outOfOffers, q.retryAt = false, false, pace.Never
		return true
	}
	return false
}

// countEntry adds count, which is +1 or -1, to the number of entries of e's kind.
func (t *Table) countEntry(e *Entry, count int) {
	t.quota(e.Network).entries += count
	if e.Network {
		t.lengths[FamilyOf(e.Prefix.Addr())][e.Prefix.Bits()] += uint16(count)
	}
}

// countLive must follow any change to whether the entry has offers, or is our own.
func (t *Table) countLive(e *Entry) {
	live := e.Own || len(e.Offers) > 0
	switch {
	case live && !e.live:
		t.quota(e.Network).live++
	case !live && e.live:
		t.quota(e.Network).live--
	}
	e.live = live
}

// changeKind turns the entry for a node's address into one for a network, or the reverse. It must have no offers.
func (t *Table) changeKind(e *Entry, network bool) {
	e.Own = false
	t.countLive(e)
	t.countEntry(e, -1)
	e.Network = network
	t.countEntry(e, +1)
}

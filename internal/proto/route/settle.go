package route

import (
	"net/netip"
	"slices"
	"time"
)

const sweepEvery = 30 * time.Second

// touch marks the entry as dirty, so that the next Settle reviews it and returns it.
func (t *Table) touch(e *Entry) {
	if !e.dirty {
		e.dirty = true
		t.dirty = append(t.dirty, e)
	}
}

// touchPrefix has Settle report the prefix's entry, if there is one.
func (t *Table) touchPrefix(prefix netip.Prefix) {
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

// Next is when Settle has something to do even if nothing happens.
func (t *Table) Next() time.Duration {
	if len(t.dirty) > 0 {
		return 0
	}
	return min(t.reviews.Next(), t.jumper.next(), t.nodes.retryAt, t.networks.retryAt)
}

// Settle chooses routes anew wherever something changed, and returns those
// entries, sorted. An entry that has been forgotten is returned one last time.
func (t *Table) Settle(now time.Duration) []*Entry {
	t.jump(now)
	for _, prefix := range t.reviews.Take(now) {
		t.touch(t.entries[prefix])
	}
	if now >= t.sweepAt { // not a deadline: hellos wake the node often enough
		t.sweepAt = now + sweepEvery
		for _, e := range t.entries {
			if offer := t.choose(e, sweepGain); offer != nil && offer != e.Selected {
				t.useChosen(e, offer)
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
	if t.nodes.reopen(now) {
		t.Reopened++
	}
	if t.networks.reopen(now) {
		t.Reopened++
	}
	return changed
}

// review expires the entry's leases, selects its route, and schedules its next review.
func (t *Table) review(now time.Duration, e *Entry) {
	e.Carrying, e.Busy = now < e.dataUntil, now < e.busyUntil
	t.removeOffers(now, e, LeaseEnded, func(offer *Offer) bool { return offer.OnDemand() && now >= offer.LeaseEnd })
	t.reviewExternal(now, e)
	if offer := t.choose(e, promptGain); offer != nil {
		t.useChosen(e, offer)
	} else if e.Selected != nil {
		t.lose(now, e, e.Selected.whyUnfit())
	}

	t.reviews.Cancel(e.Prefix)
	switch {
	case e.Reachable():
	// A neighbor may still route through us on an old advert, so the feasibility distance must outlive the route.
	case e.fd.seq != 0 && now < e.lostAt+Memory:
		t.reviews.By(e.Prefix, e.lostAt+Memory)
	case len(e.Offers) == 0 && !t.external[e.Prefix]:
		delete(t.entries, e.Prefix)
		t.countEntry(e, -1)
		return
	default:
		e.fd, e.formerFDs = feasibilityDistance{}, nil
		t.useChosen(e, t.choose(e, promptGain))
	}
	t.reviewHold(now, e)
	if !ToGateway(e.Prefix) && t.Held(now, e) {
		t.reviews.By(e.Prefix, e.lostAt+holdTime)
	}
	if t.external[e.Prefix] && now < e.echoesUntil {
		t.reviews.By(e.Prefix, e.echoesUntil)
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

// lose gives up the selected offer.
func (t *Table) lose(now time.Duration, e *Entry, why MoveCause) {
	e.linkFailed = !e.Selected.Via.Usable() && len(e.Offers) > 1
	t.holdGateway(now, e)
	e.use(nil, why)
	e.lostAt = now
}

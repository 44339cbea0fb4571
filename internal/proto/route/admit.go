package route

import (
	"net/netip"
	"time"
)

// Rule decides between a neighbor and this node when both have advertised the
// same sequence number: may the neighbor be our next hop?
type Rule func(theirs, ours Cost, neighbor, self netip.Addr) bool

// feasibilityCondition is the rule that keeps routes free of loops.
func feasibilityCondition(theirs, ours Cost, neighbor, self netip.Addr) bool {
	return theirs < ours || theirs == ours && neighbor.Less(self)
}

// Feasible reports whether the offer may be used without risk of a loop.
//
// A node's bound only ever improves, and is at least as good as anything that
// it has said. So the bound improves strictly from each node to its next hop,
// and no path can return to where it began. The destination itself forwards
// nothing, so it is always feasible.
//
// Different origins' numbers do not compare. A node changes origin only with its
// next hop, which leaves the way as it was, or by SwitchOrigin.
func (t *Table) Feasible(e *Entry, offer *Offer) bool {
	switch {
	case offer.Total() == Infinite:
		return false
	case offer.Direct:
		return true
	case e.Foreign(offer) && offer != e.Selected:
		return false
	}
	return t.beatsFeasibilityDistance(e, offer)
}

func (t *Table) beatsFeasibilityDistance(e *Entry, offer *Offer) bool {
	b := e.feasibilityDistanceFor(offer.Origin)
	if offer.Seq == b.seq {
		return t.Rule(offer.floor, b.cost, offer.Via.Node, t.Self.ID)
	}
	return offer.Seq.After(b.seq)
}

// Preview is what Advertise would return. It must not be sent.
func (t *Table) Preview(e *Entry) Advert {
	if e.Own && e.Network {
		return t.ownNetwork(e.Prefix)
	}
	if e.Own {
		return Advert{Prefix: e.Prefix, Seq: t.Self.Seq, Zoned: t.Self.Originates, Border: t.Self.Border}
	}
	offer := e.Selected
	if offer == nil || offer.Total() == Infinite {
		return Withdrawal(e.Prefix)
	}
	return Advert{
		Prefix: e.Prefix,
		Origin: offer.Origin,
		Seq:    Newer(offer.Seq, e.feasibilityDistanceFor(offer.Origin).seq), // a neighbor that restarted may be behind on its own number
		Cost:   offer.Total(),
		Hops:   min(offer.Hops, 254) + 1,
		Zoned:  offer.Zoned,
		Border: offer.Border,
		Path:   offer.Path.Over(offer.Via).Join(offer.Hops, t.Self.Path),
		Uplink: offer.Uplink,
	}
}

// Advertise returns the advert for the route in use, and from then on holds
// every next hop to it. Nothing may be said about a route except through here.
func (t *Table) Advertise(e *Entry) Advert {
	advert := t.Preview(e)
	turned := !advert.Withdrawn() && e.turnTo(advert.Origin)
	if advert.Cost != e.told || turned {
		e.told = advert.Cost
		e.Revision++
		t.touch(e)
	}
	if said := (distance{advert.Seq, advert.Cost}); said.better(e.bound.distance) {
		e.bound.distance = said
		t.touch(e)
	}
	return advert
}

// Answer advertises a route that is at least as new as the origin's number seq and
// does not lead back to the asking node. It moves to such a route if it has to.
func (t *Table) Answer(now time.Duration, e *Entry, origin netip.Addr, seq Seq, asker netip.Addr) (Advert, bool) {
	if !e.Serves(origin) {
		return Advert{}, false
	}
	if e.Own {
		if !e.Network || origin == t.Self.ID {
			t.renew(now, seq)
		}
		return t.Advertise(e), true
	}
	fits := func(offer *Offer) bool {
		return offer.Origin == origin && offer.Via.Node != asker &&
			t.Feasible(e, offer) && Newer(offer.Seq, e.feasibilityDistanceFor(origin).seq).AtLeast(seq)
	}
	if e.Selected == nil || !fits(e.Selected) {
		offer := t.Best(e, fits)
		if offer == nil {
			return Advert{}, false
		}
		e.Selected = offer
		t.touch(e)
	}
	return t.Advertise(e), true
}

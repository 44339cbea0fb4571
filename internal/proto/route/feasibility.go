package route

import (
	"net/netip"
	"time"
)

// Rule decides between a neighbor and this node when both have advertised the
// same sequence number: may the neighbor be our next hop?
type Rule func(theirs, ours Cost, neighbor, self netip.Addr) bool

// feasibilityCondition accepts a neighbor that is strictly closer. At equal cost it accepts the lower address, so at
// most one of two neighbors can route through the other.
func feasibilityCondition(theirs, ours Cost, neighbor, self netip.Addr) bool {
	return theirs < ours || theirs == ours && neighbor.Less(self)
}

// Feasible reports whether the offer may be used without risk of a loop.
//
// A node's feasibility distance only improves, and is at least as good as anything that it has advertised. A feasible
// offer beats it. So feasibility distances improve strictly from each node to its next hop, and no path can return to
// where it began. The destination itself forwards nothing, so its own offer is always feasible.
//
// Sequence numbers of different origins cannot be compared. A node therefore changes origin only when its next hop
// does, which leaves the path as it was, or by SwitchOrigin.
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

// beatsFeasibilityDistance compares the lowest cost that the neighbor has advertised under the offer's sequence number,
// not the latest. That lowest cost limits the neighbor's own feasibility distance, so the proof still holds, and a
// route does not become infeasible merely because its cost has risen.
func (t *Table) beatsFeasibilityDistance(e *Entry, offer *Offer) bool {
	fd := e.feasibilityDistanceFor(offer.Origin)
	if offer.Seq == fd.seq {
		return t.Rule(offer.minCost, fd.cost, offer.Via.Node, t.Self.ID)
	}
	return offer.Seq.After(fd.seq)
}

// Preview returns what Advertise would, without updating the feasibility distance. The result must not be sent.
func (t *Table) Preview(e *Entry) Advert {
	if e.Own && e.Network {
		return t.ownNetwork(e)
	}
	if e.Own {
		return Advert{Prefix: e.Prefix, Seq: t.Self.Seq, Zoned: t.Self.Originates, Border: t.Self.Border}
	}
	offer := e.Selected
	if offer == nil || offer.Total() == Infinite {
		return Advert{Prefix: e.Prefix, Cost: Infinite, Transient: e.AwaitsGateway() || offer != nil && ToGateway(e.Prefix)}
	}
	return Advert{
		Prefix: e.Prefix,
		Origin: offer.Origin,
		Seq:    Newer(offer.Seq, e.feasibilityDistanceFor(offer.Origin).seq), // a neighbor that restarted may be behind on its own number
		Cost:   t.Self.withDrain(offer.Total()),
		Hops:   offer.Hops + 1,
		Zoned:  offer.Zoned,
		Border: offer.Border,
		Path:   offer.Path.Over(offer.Via).Join(offer.Hops, t.Self.Path),
		Uplink: offer.Uplink,

		External: offer.External,
	}
}

// Advertise returns the advert for the selected route, and lowers the feasibility distance to match it. Every advert
// that is sent must come from here: a neighbor may route through us on the strength of it.
func (t *Table) Advertise(e *Entry) Advert {
	advert := t.Preview(e)
	originChanged := !advert.Withdrawn() && e.setOrigin(advert.Origin)
	if advert.Cost != e.advertisedCost || originChanged {
		e.advertisedCost = advert.Cost
		e.Revision++
		t.touch(e)
	}
	if advertised := (distance{advert.Seq, advert.Cost}); advertised.better(e.fd.distance) {
		e.fd.distance = advertised
		t.touch(e)
	}
	return advert
}

// Answer advertises a route from the origin whose sequence number is at least seq, and whose next hop is not the asker.
// If the selected route does not qualify, it selects a feasible one that does. It returns false if there is none.
func (t *Table) Answer(now time.Duration, e *Entry, origin netip.Addr, seq Seq, asker netip.Addr) (Advert, bool) {
	if !e.Serves(origin) {
		return Advert{}, false
	}
	if e.Own {
		if !e.Network || origin == t.Self.ID {
			t.raiseSeq(now, seq)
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
		e.use(offer, Requested)
		t.touch(e)
	}
	return t.Advertise(e), true
}

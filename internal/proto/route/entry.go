package route

import (
	"net/netip"
	"slices"
	"time"
)

const repairGrace = 100 * time.Millisecond

// Offer is a neighbor's latest advert for a destination. It lasts while it is
// Direct, while it is Listed, or until its lease ends, whichever is longest.
type Offer struct {
	Advert
	Via      *Link
	Direct   bool // the neighbor is the destination
	Listed   bool // the neighbor's updates will tell us of any change
	LeaseEnd time.Duration

	floor Cost // the least that the neighbor has advertised under Seq
}

// Total is the cost from this node.
func (o *Offer) Total() Cost {
	if !o.Via.NextHop(o.Prefix.Addr()).IsValid() {
		return Infinite
	}
	return o.Via.Reach(o.Cost)
}

// OnDemand reports whether only a lease keeps the offer.
func (o *Offer) OnDemand() bool { return !o.Direct && !o.Listed }

// distance orders adverts: a newer number is better, and then a lower cost.
type distance struct {
	seq  Seq
	cost Cost
}

func (d distance) better(than distance) bool {
	return d.seq.After(than.seq) || d.seq == than.seq && d.cost < than.cost
}

// bound is the best that we have ever advertised for one origin.
type bound struct {
	origin netip.Addr
	distance
}

// Entry is all that is known about one destination. Only Table changes it.
type Entry struct {
	Prefix   netip.Prefix
	Network  bool // it is announced, by one origin or several, and not a node's address
	Own      bool // one of this node's addresses, or a network that it announces
	Offers   []*Offer
	Selected *Offer // nil if there is no route
	// Carrying says that data is going there. Busy says that too, or that a neighbor counts on us for it.
	Carrying, Busy bool
	// Revision grows whenever an advert gives a different cost or origin than the one before.
	Revision uint32

	bound     bound   // for the origin that we advertised last
	former    []bound // for those before it, the latest first
	told      Cost    // the last that we advertised
	preferred *Link
	dataUntil time.Duration
	busyUntil time.Duration
	lostAt    time.Duration
	cut       bool // the route was lost to a failure of our own link
	dirty     bool
}

// Reachable reports whether the node has something to advertise.
func (e *Entry) Reachable() bool { return e.Own || e.Selected != nil }

// Zoned reports whether the destination is one that the proactive plane keeps.
func (e *Entry) Zoned() bool {
	return slices.ContainsFunc(e.Offers, func(offer *Offer) bool { return offer.Zoned && !offer.OnDemand() })
}

// Cost is the cost of the route in use.
func (e *Entry) Cost() Cost {
	switch {
	case e.Own:
		return 0
	case e.Selected == nil:
		return Infinite
	}
	return e.Selected.Total()
}

// From returns the offer heard over the link, or nil.
func (e *Entry) From(link *Link) *Offer {
	for _, offer := range e.Offers {
		if offer.Via == link {
			return offer
		}
	}
	return nil
}

// Repairing reports whether our own link took the route with it and others might replace it.
func (e *Entry) Repairing() bool { return e.Selected == nil && e.cut }

// WithdrawAt is when to tell others of a lost route. A repair that succeeds
// in time spares every node upstream from making its own.
func (e *Entry) WithdrawAt() time.Duration {
	if e.Repairing() {
		return e.lostAt + repairGrace
	}
	return e.lostAt
}

// FreshSeq is the lowest number under which any offer is feasible, or 0 if all are.
func (e *Entry) FreshSeq() Seq {
	if e.bound.seq == 0 {
		return 0
	}
	return e.bound.seq.Next()
}

// NeededSeq is the lowest number under which the offer would be within our bound at its present cost.
func (e *Entry) NeededSeq(offer *Offer) Seq {
	b := e.feasibilityDistanceFor(offer.Origin)
	if b.seq == 0 || b.seq.After(offer.Seq) && offer.Cost < b.cost {
		return b.seq
	}
	return b.seq.Next()
}

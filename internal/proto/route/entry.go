package route

import (
	"net/netip"
	"slices"
	"time"
)

// repairGrace is how long a withdrawal is delayed while a local repair may still succeed.
const repairGrace = 100 * time.Millisecond

// Offer is a neighbor's latest advert for a destination: a route, in Babel's terms. It is kept while it is Direct,
// while it is Listed, or until its lease ends, whichever is longest.
type Offer struct {
	Advert
	Via      *Link
	Direct   bool // the neighbor is the destination
	Listed   bool // the neighbor's updates will tell us of any change
	LeaseEnd time.Duration

	minCost Cost // the lowest cost that the neighbor has advertised under Seq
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

// feasibilityDistance is the best distance that we have ever advertised for one origin. Its seq is 0 if there is none.
type feasibilityDistance struct {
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
	// Carrying says that we forward data to the destination. Busy says that either we do, or a neighbor holds a full lease
	// on our route.
	Carrying, Busy bool
	// Revision grows whenever an advert gives a different cost or origin than the one before.
	Revision uint32

	fd             feasibilityDistance   // for the origin that we advertised last
	formerFDs      []feasibilityDistance // for earlier origins, the most recent first
	advertisedCost Cost                  // in our latest advert
	preferred      *Link
	dataUntil      time.Duration
	busyUntil      time.Duration
	lostAt         time.Duration
	linkFailed     bool // the route was lost to a failure of our own link
	dirty          bool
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

// Repairing reports whether the route was lost to a failure of our own link, while other offers remained.
func (e *Entry) Repairing() bool { return e.Selected == nil && e.linkFailed }

// WithdrawAt is when to withdraw a lost route. The delay allows for a local repair (RFC 3561, section 6.12), which
// spares the nodes upstream from making their own.
func (e *Entry) WithdrawAt() time.Duration {
	if e.Repairing() {
		return e.lostAt + repairGrace
	}
	return e.lostAt
}

// FreshSeq is the lowest sequence number that makes an offer feasible at any cost. It is 0 if we have never advertised
// the route.
func (e *Entry) FreshSeq() Seq {
	if e.fd.seq == 0 {
		return 0
	}
	return e.fd.seq.Next()
}

// NeededSeq is the lowest sequence number that would make the offer feasible at its present cost.
func (e *Entry) NeededSeq(offer *Offer) Seq {
	fd := e.feasibilityDistanceFor(offer.Origin)
	if fd.seq == 0 || fd.seq.After(offer.Seq) && offer.Cost < fd.cost {
		return fd.seq
	}
	return fd.seq.Next()
}

package route

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// repairGrace is how long a withdrawal is delayed while a local repair may still succeed.
	repairGrace = 100 * time.Millisecond
	// maxHops is the hop count of an offer that cannot be used.
	maxHops = 255
	// A path that has grown by this many hops under one sequence number may be counting to infinity.
	maxGrowth = 6
)

// Offer is a neighbor's latest advert for a destination: a route, in Babel's terms. It is kept while it is Direct,
// while it is Listed, or until its lease ends, whichever is longest.
type Offer struct {
	Advert
	Via      *Link
	Direct   bool // the neighbor is the destination
	Listed   bool // the neighbor's updates will tell us of any change
	LeaseEnd time.Duration

	// The lowest cost and hop count that the neighbor has advertised under Seq, since the path last grew by maxGrowth.
	minCost Cost
	minHops uint8
	doubted bool // the neighbor may have forgotten that it did
}

// Total is the cost from this node.
func (o *Offer) Total() Cost {
	if o.Hops == maxHops || !o.Via.NextHop(o.Prefix.Addr()).IsValid() {
		return Infinite
	}
	return o.Via.Reach(o.Cost)
}

// update takes the neighbor's next advert from the same origin.
func (o *Offer) update(advert Advert) {
	switch {
	case o.doubted, advert.Seq.After(o.Seq), advert.Seq.Far(o.Seq):
		o.Advert, o.minCost, o.minHops, o.doubted = advert, advert.Cost, advert.Hops, false
	case advert.Seq == o.Seq:
		o.Advert = advert
	default:
		// An older number was reordered in transit, or else the neighbor has forgotten the newer one. The route may then
		// lead back here, which only a growing hop count would show.
		o.Hops = max(o.Hops, advert.Hops)
	}
	o.minCost, o.minHops = min(o.minCost, o.Cost), min(o.minHops, o.Hops)
	// In a loop, some node's next hop is feasible only by a cost that it has long left behind. Forgetting that cost ends
	// the loop. A sound path that has grown as much is merely in need of a request.
	if o.Hops-o.minHops >= maxGrowth {
		o.minCost, o.minHops = o.Cost, o.Hops
	}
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
	live           bool // as its quota has counted it
	loss           gatewayLoss
	cause          MoveCause
	dirty          bool
	externalState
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

// NeededSeq is the lowest sequence number that would make the offer feasible at its present cost. If that is
// over a quarter of the circle ahead, it is a number on the way there: the nodes in between might take the whole leap
// for a step back.
func (e *Entry) NeededSeq(offer *Offer) Seq {
	const quarter = 1 << 30
	fd := e.feasibilityDistanceFor(offer.Origin)
	if !offer.Seq.AtLeast(fd.seq) && fd.seq-offer.Seq > quarter {
		return (offer.Seq + quarter).Next()
	}
	if fd.seq == 0 || fd.seq.After(offer.Seq) && offer.Cost < fd.cost {
		return fd.seq
	}
	return fd.seq.Next()
}

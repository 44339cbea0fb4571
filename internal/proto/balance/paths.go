package balance

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
)

const (
	reviewGap = 2 * time.Second
	// A path with this peak load is left for one that will have at least pathGain points less.
	overloadedPath = 60
	pathGain       = 20
	pathWait       = 3 * time.Second
	// At most this many neighbors are asked for their route when an overload begins.
	maxSolicited = 4
)

// overload is our history with a destination whose path is, or recently was, overloaded.
type overload struct {
	damper
	moveAt time.Duration // 0 while the path is clear
	seenAt time.Duration
}

// reviewPaths moves at most one route: the busiest of those whose path has been overloaded for long enough.
func (b *Balancer) reviewPaths(now time.Duration, flows []Flow) {
	maps.DeleteFunc(b.overloads, func(_ netip.Prefix, o *overload) bool { return now >= o.seenAt+dampingReset })
	var heaviest Flow
	for _, flow := range flows {
		e, o := flow.Entry, b.overloads[flow.Entry.Prefix]
		switch {
		case e.Selected == nil || e.Selected.Cost == 0 || measured(now, e.Selected).Load < overloadedPath:
			if o != nil {
				o.moveAt = 0
			}
		case o == nil && len(b.overloads) >= route.MaxEntries:
		case o == nil || o.moveAt == 0:
			b.beginOverload(now, e)
		case now >= o.moveAt && flow.Rate > heaviest.Rate:
			heaviest = flow
		}
	}
	if heaviest.Entry != nil {
		b.relieve(now, heaviest)
	}
}

// beginOverload starts the wait. Meanwhile it solicits offers from neighbors whose path metrics we do not have.
func (b *Balancer) beginOverload(now time.Duration, e *route.Entry) {
	o := b.overloads[e.Prefix]
	if o == nil {
		o = new(overload)
		b.overloads[e.Prefix] = o
	}
	o.seenAt, o.moveAt = now, now+b.wait(now, &o.damper, pathWait)
	asked := 0
	for _, n := range b.ifaces.Neighbors {
		if offer := e.From(&n.Link); n.Usable() && (offer == nil || now >= offer.LeaseEnd) && asked < maxSolicited && b.onParallelPath(n, e.Selected) {
			b.exchange.Solicit(now, e, &n.Link)
			asked++
		}
	}
}

// onParallelPath reports whether n and the offer's next hop have a neighbor in common other than this node.
func (b *Balancer) onParallelPath(n *neighbor.Neighbor, offer *route.Offer) bool {
	next := b.ifaces.Find(offer.Via.LinkID)
	for _, link := range n.Links {
		for _, other := range next.Links {
			if link.Node == other.Node && link.Node != b.table.Self.ID {
				return true
			}
		}
	}
	return false
}

// relieve lets the genetic algorithm choose among the feasible next hops. Its
// choice is taken only if that neighbor's real path has room for the flow.
func (b *Balancer) relieve(now time.Duration, flow Flow) {
	e, o := flow.Entry, b.overloads[flow.Entry.Prefix]
	current := e.Selected
	offers := b.table.Ranked(e, func(offer *route.Offer) bool { return offer.Origin == current.Origin && b.table.Feasible(e, offer) })
	candidates := slices.DeleteFunc(slices.Clone(offers), func(offer *route.Offer) bool {
		return offer.Cost == 0 || now >= offer.LeaseEnd || !route.Fair(offer, offers[0])
	})
	o.moveAt = 0
	offer := b.fittest(now, e, candidates)
	if offer != nil && int(offer.Path.Load)+b.loads.share(flow.Rate)+pathGain <= int(current.Path.Load) {
		b.table.Prefer(e, offer.Via)
		b.counters.PathMoves++
		o.moved(now)
	}
}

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
	// A path is worth leaving from this peak load, for one that will have at least pathGain points less.
	jammed   = 60
	pathGain = 20
	pathWait = 3 * time.Second
	// So many neighbors are asked for their route when a jam begins.
	maxSolicited = 4
)

// jam is our history with a destination whose path is, or was, loaded.
type jam struct {
	damper
	moveAt time.Duration // 0 while the path is clear
	seenAt time.Duration
}

// reviewPaths moves at most one route, the one that carries most of those that have been jammed for long enough.
func (b *Balancer) reviewPaths(now time.Duration, flows []Flow) {
	maps.DeleteFunc(b.jams, func(_ netip.Prefix, j *jam) bool { return now >= j.seenAt+calmTime })
	var heaviest Flow
	for _, flow := range flows {
		e, j := flow.Entry, b.jams[flow.Entry.Prefix]
		switch {
		case e.Selected == nil || e.Selected.Cost == 0 || measured(now, e.Selected).Load < jammed:
			if j != nil {
				j.moveAt = 0
			}
		case j == nil && len(b.jams) >= route.MaxEntries:
		case j == nil || j.moveAt == 0:
			b.beginJam(now, e)
		case now >= j.moveAt && flow.Rate > heaviest.Rate:
			heaviest = flow
		}
	}
	if heaviest.Entry != nil {
		b.relieve(now, heaviest)
	}
}

// beginJam starts the wait, and meanwhile asks for the offers that the neighbors we do not follow could make.
func (b *Balancer) beginJam(now time.Duration, e *route.Entry) {
	j := b.jams[e.Prefix]
	if j == nil {
		j = new(jam)
		b.jams[e.Prefix] = j
	}
	j.seenAt, j.moveAt = now, now+b.wait(now, &j.damper, pathWait)
	asked := 0
	for _, n := range b.ifaces.Neighbors {
		if offer := e.From(&n.Link); n.Usable() && (offer == nil || now >= offer.LeaseEnd) && asked < maxSolicited && b.abreast(n, e.Selected) {
			b.exchange.Solicit(now, e, &n.Link)
			asked++
		}
	}
}

// abreast reports whether a neighbor shares another neighbor than us with the offer's, as one on a parallel path does.
func (b *Balancer) abreast(n *neighbor.Neighbor, offer *route.Offer) bool {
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
	e, j := flow.Entry, b.jams[flow.Entry.Prefix]
	held := e.Selected
	offers := b.table.Ranked(e, func(offer *route.Offer) bool { return offer.Origin == held.Origin && b.table.Feasible(e, offer) })
	candidates := slices.DeleteFunc(slices.Clone(offers), func(offer *route.Offer) bool {
		return offer.Cost == 0 || now >= offer.LeaseEnd || !route.Fair(offer, offers[0])
	})
	j.moveAt = 0
	offer := b.fittest(now, e, candidates)
	if offer != nil && int(offer.Path.Load)+b.loads.share(flow.Rate)+pathGain <= int(held.Path.Load) {
		b.table.Prefer(e, offer.Via)
		b.counters.PathMoves++
		j.moved(now)
	}
}

package proto

import (
	"iter"
	"net/netip"
	"time"

	"meshd/internal/proto/balance"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// Counts returns the running totals.
func (e *Engine) Counts() tally.Counts { return e.sheet.Counts }

// Mode returns the present behavior and the reason for it.
func (e *Engine) Mode() mode.Decision { return e.decision }

// Neighbors returns the engine's own list, to be read before the next event.
func (e *Engine) Neighbors() []*neighbor.Neighbor { return e.neighbors.All }

// Route is a destination that can be reached. Its offers are the engine's own, to be read before the next event.
type Route struct {
	Prefix   netip.Prefix
	Selected *route.Offer
	Spares   []*route.Offer // best first
	Rate     int            // data packets a second
}

// Routes yields every route, sorted by prefix.
func (e *Engine) Routes() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		for _, entry := range e.table.Entries() {
			if entry.Selected != nil && !yield(Route{entry.Prefix, entry.Selected, e.table.Spares(entry), e.rates[entry.Prefix]}) {
				return
			}
		}
	}
}

// Gateway is an origin of a default route: this node, or one to which a neighbor leads.
type Gateway struct {
	route.Advert             // as this node would pass it on
	Via          *route.Link // nil for this node
	Chosen       bool
	Reason       balance.Reason // if it is chosen
}

// Gateways returns those of one family: the chosen one, and then the others, best first.
func (e *Engine) Gateways(family route.Family) (gateways []Gateway) {
	entry := e.table.Find(family.Default())
	if entry == nil {
		return nil
	}
	if entry.Reachable() {
		gateways = []Gateway{{Advert: e.table.Preview(entry), Chosen: true, Reason: e.balancer.Why(entry)}}
		if !entry.Own {
			gateways[0].Via = entry.Selected.Via
		}
	}
	for _, offer := range e.table.Rivals(entry) {
		g := Gateway{Advert: offer.Advert, Via: offer.Via}
		g.Cost, g.Hops = offer.Total(), min(offer.Hops, 254)+1
		gateways = append(gateways, g)
	}
	return gateways
}

// TimeLeft is how long the neighbor's signal is expected to last, if it is falling.
func (e *Engine) TimeLeft(now time.Duration, n *neighbor.Neighbor) (time.Duration, bool) {
	fit, known := n.Trend(now)
	left, falling := fit.TimeLeft(e.settings.Links.Floor)
	return left, known && falling
}

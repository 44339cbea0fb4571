package proto

import (
	"iter"
	"net/netip"
	"time"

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

// TimeLeft is how long the neighbor's signal is expected to last, if it is falling.
func (e *Engine) TimeLeft(now time.Duration, n *neighbor.Neighbor) (time.Duration, bool) {
	fit, known := n.Trend(now)
	left, falling := fit.TimeLeft(e.settings.Links.Floor)
	return left, known && falling
}

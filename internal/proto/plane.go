package proto

import (
	"iter"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// plane is one of the behaviors that share the route table and the interfaces.
type plane interface {
	// Receive takes the plane's records from a neighbor's message.
	Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message)
	// RouteChanged shows it an entry that has changed. A forgotten entry is shown one last time.
	RouteChanged(now time.Duration, entry *route.Entry)
	// Step does what is due.
	Step(now time.Duration)
	// Publish adds to the multicast that is about to leave. hello says that one goes with it.
	Publish(now time.Duration, hello bool)
	// Next is when Step or Publish has something to do.
	Next() time.Duration
}

// planes are all of them, in two stages. The table chooses its routes in between.
type planes struct {
	learning []plane // they fill the table
	acting   []plane // they act on what it has chosen
}

func (p *planes) all() iter.Seq[plane] {
	return func(yield func(plane) bool) {
		for _, stage := range [...][]plane{p.learning, p.acting} {
			for _, plane := range stage {
				if !yield(plane) {
					return
				}
			}
		}
	}
}

// settle has the table choose anew, and shows each plane what changed.
func (e *Engine) settle(now time.Duration) {
	for _, entry := range e.table.Settle(now) {
		e.touched = append(e.touched, entry)
		for plane := range e.planes.all() {
			plane.RouteChanged(now, entry)
		}
		if e.rates[entry.Prefix] > 0 {
			e.aomdv.Detour(now, entry)
		}
	}
}

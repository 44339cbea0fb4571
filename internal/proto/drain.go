package proto

import (
	"time"

	"meshd/internal/proto/route"
)

// drainPenalty is the most that a hello can ask for. It has neighbors follow other relays and search for detours, which
// a dearer route alone would not.
const drainPenalty route.Cost = 255

// Draining reports whether traffic is asked to keep off this node.
func (e *Engine) Draining() bool { return e.table.Self.Draining }

func (e *Engine) drain(now time.Duration, draining bool) {
	if draining != e.Draining() {
		e.table.SetDraining(draining)
		e.priceRelaying(now)
	}
}

// DataRate is the bit/s of data that the node has lately sent into the mesh, for itself or for others.
func (e *Engine) DataRate() int { return e.conditions.Traffic }

package sim

import (
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
)

// This file lets the network carry frames that come from outside it, such as real daemons' in the lab.

// Foreign is a frame whose contents the network does not see.
type Foreign struct {
	Unicast bool
	To      *Interface // of a unicast; nil if nobody has the address
	Bytes   int        // from the IP header on
	// Control says whose airtime it is. Marked says that it asks to go ahead of data, which only control may.
	Control, Marked bool
	// Arrive is called for each interface that receives it.
	Arrive func(at *Interface)
}

// Inject sends a frame from the interface, whose node must be on. The airtime of all foreign control counts as one kind.
func (i *Interface) Inject(f Foreign) {
	use := Data
	if f.Control {
		use = 0
	}
	i.send(frame{unicast: f.Unicast, to: f.To, bytes: f.Bytes, use: use, unmarked: !f.Marked, arrive: f.Arrive})
}

// Stations is what the interface's driver lists now. Each peer goes by its simulated MAC.
func (i *Interface) Stations() []neighbor.Station { return i.readStations(nil) }

// MAC is the interface's simulated address.
func (i *Interface) MAC() [6]byte { return i.mac() }

// Next is when the next event is due.
func (c *clock) Next() time.Duration {
	if len(c.events) == 0 {
		return pace.Never
	}
	return c.events[0].at
}

package neighbor

import (
	"time"

	"meshd/internal/linkest"
)

// Station is what a radio knows of one peer.
type Station struct {
	MAC      [6]byte
	Signal   float64       // dBm; 0 if unknown
	Age      time.Duration // of Signal
	Rate     uint64        // bit/s, of the last try of a unicast frame; 0 if unknown
	Counters Counters
	// Throughput is what rate control expects the link to carry, after overhead and loss, in bit/s; 0 if unknown.
	Throughput uint64
}

// Counters are a driver's running totals of unicast frames to one peer. They stay 0 if it does not count.
type Counters struct{ Packets, Retries, Failed uint32 }

// While a signal rises, only this many of the newest frames describe the link.
const risingFrames = 6

// Trend is its fitted signal, if that is known.
func (n *Neighbor) Trend(now time.Duration) (linkest.Fit, bool) { return n.predictor.Signal(now) }

// ReadStation takes the radio's reading, which is nil if it has none. moving says that links have lately been breaking.
func (n *Neighbor) ReadStation(now time.Duration, station *Station, moving bool) {
	if station == nil {
		n.predictor.Unread()
		return
	}
	n.predictor.Wary = moving
	if station.Signal < 0 {
		n.predictor.Read(now-station.Age, station.Signal)
	} else {
		n.predictor.Unread()
	}
	if fit, known := n.Trend(now); known && fit.Slope > 0 && n.in.Quality() < linkest.Perfect {
		n.in.Shorten(risingFrames)
	}

	was, is := n.counters, station.Counters
	n.counters = is
	const plausible = 1 << 20 // more than this is a counter that started over
	packets, retries, failed := is.Packets-was.Packets, is.Retries-was.Retries, is.Failed-was.Failed
	if was.Packets != 0 && max(packets, retries, failed) < plausible {
		n.predictor.Observe(now, linkest.RadioTries, int(packets+retries), int(packets)-int(failed))
	}
}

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
	Counters Counters
}

// Counters are a driver's running totals of unicast frames to one peer. They stay 0 if it does not count.
type Counters struct{ Packets, Retries, Failed uint32 }

const (
	// While a signal rises, only this many of the newest frames describe the link.
	risingFrames = 6
	// So many lost links show movement. One may be a neighbor that was switched off.
	waryChurn = 2
)

// Read takes a radio's readings.
func (s *Set) Read(now time.Duration, iface int, stations []Station) {
	byMAC := make(map[[6]byte]*Station, len(stations))
	for i := range stations {
		byMAC[stations[i].MAC] = &stations[i]
	}
	for _, n := range s.All {
		if n.Interface != iface || n.MAC == [6]byte{} {
			continue
		}
		if station := byMAC[n.MAC]; station != nil {
			n.predictor.Wary = s.Churn(now) >= waryChurn
			n.read(now, station)
		} else {
			n.predictor.Unread()
		}
		s.refresh(now, n)
	}
}

func (n *Neighbor) read(now time.Duration, station *Station) {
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

package radio

import "time"

const (
	lockstepMoves = 8                // real peers do not change level together this often
	fewEqualFor   = 5 * time.Minute  // two or three real peers can share a steady level for a while
	manyEqualFor  = 30 * time.Second // more hardly can
	trustFor      = 10 * time.Minute
)

// sameSignal detects a driver that copies one figure to every station.
type sameSignal struct {
	detected   bool      // so its signals are to be disbelieved
	level      float64   // shared at the last reading
	equalSince time.Time // zero unless the last reading was all equal
	moves      int       // of the shared level
	// Readings in a row whose levels differed, up to settle. One proves nothing:
	// a copied figure can change while the list is being written.
	differing    int
	trustedUntil time.Time
}

// observe takes in one list.
func (d *sameSignal) observe(now time.Time, stations []Station) {
	level, peers, equal := sharedLevel(stations)
	switch {
	case peers < 2:
		d.equalSince, d.differing = time.Time{}, 0
	case !equal:
		d.equalSince, d.differing = time.Time{}, d.differing+1
		if d.differing == settle {
			*d = sameSignal{trustedUntil: now.Add(trustFor)}
		}
	case now.Before(d.trustedUntil):
		d.differing = 0
	default:
		if d.equalSince.IsZero() {
			d.equalSince = now
		} else if level != d.level {
			d.moves = min(d.moves+1, lockstepMoves)
		}
		d.level, d.differing = level, 0
		limit := fewEqualFor
		if peers > 3 {
			limit = manyEqualFor
		}
		d.detected = d.detected || d.moves == lockstepMoves || now.Sub(d.equalSince) >= limit
	}
}

// recovering reports whether the next few readings may clear the driver.
func (d *sameSignal) recovering() bool { return d.differing > 0 }

func sharedLevel(stations []Station) (level float64, peers int, equal bool) {
	equal = true
	for _, s := range stations {
		if s.Signal.Known {
			equal = equal && (peers == 0 || s.Signal.DBm == level)
			level, peers = s.Signal.DBm, peers+1
		}
	}
	return level, peers, equal
}

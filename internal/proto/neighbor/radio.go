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
	Rate     uint64        // bit/s of the last try; 0 if unknown
	Counters Counters
}

// Counters are a driver's running totals of unicast frames to one peer. They stay 0 if it does not count.
type Counters struct {
	Packets uint32 // each frame once, whatever became of it
	Retries uint32 // every further try
	Failed  uint32 // frames that were given up
}

const (
	// While a signal rises, only this many of the newest frames describe the link.
	risingFrames = 6
	movingFrames = 12
	// A counter that seems to have grown by this much has started over.
	implausible = 1 << 20
)

// Trend is its fitted signal, and whether that is up to date.
func (n *Neighbor) Trend(now time.Duration) (linkest.Fit, bool) { return n.predictor.Signal(now) }

// Sloping reports whether its signal is plainly rising or falling.
func (n *Neighbor) Sloping(now time.Duration) bool {
	fit, known := n.Trend(now)
	return known && fit.Slope != 0
}

// vanished reports whether the radio has lost sight of the neighbor, and nothing has been heard from it since.
func (n *Neighbor) vanished() bool { return n.vanishedAt > max(n.anyHeardAt, n.foundAt) }

// signalEvidence is how much the signal adds to the evidence of a loss.
func (n *Neighbor) signalEvidence(now time.Duration) linkest.Bits {
	switch {
	case n.vanished(), n.medium.Moving && !n.sound(now):
		return linkest.NoSignal
	case n.predictor.Weak(now):
		return linkest.WeakSignal
	}
	return 0
}

// sound reports whether the signal is known to be well over the floor.
func (n *Neighbor) sound(now time.Duration) bool { return n.inSight && !n.predictor.Weak(now) }

// watchedByRadio reports whether the driver will tell what becomes of the data on the link, so that probes would add nothing.
func (n *Neighbor) watchedByRadio() bool {
	return n.medium.Radio.CountsRetries && n.inSight && n.InUse()
}

// collisions is the percentage of frames that the link may lose to the channel's load, through no fault of its own.
// Only a sound signal shows that distance is not the cause.
func (n *Neighbor) collisions(now time.Duration) int {
	if !n.sound(now) {
		return 0
	}
	return n.medium.Budget.Busy()
}

// ReadStation takes the radio's reading, which is nil if it has none.
func (n *Neighbor) ReadStation(now time.Duration, station *Station) {
	n.predictor.Wary = n.medium.Moving
	if station != nil && station.Signal < 0 {
		n.sensedAt = now - station.Age
		n.predictor.Read(n.sensedAt, station.Signal)
	} else {
		n.predictor.Unread()
	}
	fit, known := n.Trend(now)
	switch {
	case n.inSight && !known:
		n.vanishedAt = now
	case known && !n.inSight:
		n.foundAt = now
	}
	n.inSight = known
	if !known && n.medium.Moving {
		n.in.Shorten(movingFrames)
	}
	if known && fit.Slope > 0 && n.in.Quality() < linkest.Perfect {
		n.in.Shorten(risingFrames)
	}
	if station != nil {
		n.lastTry = linkest.Rate(station.Rate)
		n.readCounters(now, station.Counters, fit.Mean)
	}
}

func (n *Neighbor) readCounters(now time.Duration, is Counters, level float64) {
	was, counting := n.counters, n.counted
	n.counters, n.counted = is, true
	if !counting || max(is.Packets-was.Packets, is.Retries-was.Retries, is.Failed-was.Failed) >= implausible {
		return
	}
	packets, retries, failed := int(is.Packets-was.Packets), int(is.Retries-was.Retries), int(is.Failed-was.Failed)
	n.driverRate.Read(now, n.lastTry, packets, level)
	if !n.medium.Radio.CountsRetries || !n.Usable() {
		return
	}
	arrived := packets - failed
	if retries > 0 {
		arrived-- // one may still be on its way
	}
	switch {
	case arrived > 0:
		n.countUnicast(now, failed, arrived)
		n.tries.Record(retries+failed, arrived, n.collisions(now))
		n.prove(now, arrived, failed)
	case failed > 0:
		n.liveness.FramesLost(now, failed, n.Out, n.signalEvidence(now))
		n.noteLoss(FramesLost)
		n.predictor.Failed(now)
	}
	if packets > 0 {
		n.probing.dueAt = now + n.probing.every + radioGrace
	}
}

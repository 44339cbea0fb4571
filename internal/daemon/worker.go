package daemon

import "time"

// worker runs a reading that may hang, one at a time, away from the loop.
type worker[T batteryReading | hostsOutcome | radioReading | cellCheck | findings | othersListing | redistribution] struct {
	results chan T // whoever takes one clears busy
	busy    bool
	beganAt time.Duration
}

func (w *worker[T]) begin(now time.Duration, read func() T) {
	w.busy, w.beganAt = true, now
	go func() { w.results <- read() }()
}

func (w *worker[T]) due(now, every time.Duration) bool { return !w.busy && now >= w.beganAt+every }

package linkest

import (
	"time"
)

const (
	// Horizon is how long before a predicted break the warning comes.
	Horizon = 2 * time.Second
	// A warning ends when a frame gets through this long after the last sign of trouble. Silence never
	// ends one. Near the floor a slow fall is hard to tell from none, so there the wait is longer.
	warningHold = 10 * time.Second
	weakHold    = 45 * time.Second
	weakMargin  = 2.0 // dB
	sunkMargin  = 1.5 // dB
	// A signal that has not been read for this long is unknown.
	// Among moving nodes it is much sooner out of date.
	signalLife       = 20 * time.Second
	movingSignalLife = 2 * time.Second
)

// Predictor warns of a link that is about to fail, from its signal.
type Predictor struct {
	Floor float64 // dBm at which links fail
	// Wary says that things are moving, so a reading is soon out of date.
	Wary bool

	trend      Trend
	knownUntil time.Duration
	warned     bool
	warnedAt   time.Duration
	sunk       bool // since the warning, the signal has fallen clearly under the floor, or vanished
}

// Fading reports whether a warning stands.
func (p *Predictor) Fading() bool { return p.warned }

// Sunk reports whether, since the warning, the signal has fallen clearly under the floor or vanished.
func (p *Predictor) Sunk() bool { return p.sunk }

// Signal returns the fitted signal, if it is known.
func (p *Predictor) Signal(now time.Duration) (Fit, bool) {
	return p.trend.fit, now < p.knownUntil
}

// Read takes a signal reading that was made at the given moment.
func (p *Predictor) Read(at time.Duration, dBm float64) {
	p.knownUntil = at + signalLife
	if p.Wary {
		p.knownUntil = at + movingSignalLife
	}
	if !p.trend.Add(at, dBm) {
		return
	}
	if left, falling := p.trend.fit.TimeLeft(p.Floor); falling && left <= Horizon {
		p.warned, p.warnedAt = true, at
	} else if p.trend.fit.Slope > 0 && p.trend.fit.Level > p.Floor {
		p.warned = false
	}
	p.sunk = p.warned && (p.sunk || p.trend.fit.Level < p.Floor-sunkMargin)
}

// Unread says that the radio has no believable reading at present.
func (p *Predictor) Unread() {
	p.sunk = p.warned && (p.sunk || p.knownUntil != 0)
	p.knownUntil = 0
}

// Failed says that the radio has given up a frame. If the signal is weak, that bears out the worst.
func (p *Predictor) Failed(now time.Duration) {
	if p.Weak(now) {
		p.warned, p.warnedAt, p.sunk = true, now, true
	}
}

// Weak reports whether the signal is known to be near the floor.
func (p *Predictor) Weak(now time.Duration) bool {
	fit, known := p.Signal(now)
	return known && fit.Level < p.Floor+weakMargin
}

// Delivered says that a frame has crossed the link.
func (p *Predictor) Delivered(now time.Duration) {
	hold := warningHold
	if p.Weak(now) {
		hold = weakHold
	}
	if now >= p.warnedAt+hold {
		p.warned, p.sunk = false, false
	}
}

package linkest

import (
	"time"
)

const (
	// Horizon is how long before a predicted break the warning comes.
	Horizon = 5 * time.Second
	// A warning ends when a frame gets through this long after the last sign of trouble. Silence never
	// ends one. Near the floor a slow fall is hard to tell from none, so there the wait is longer.
	warningHold = 10 * time.Second
	weakHold    = 45 * time.Second
	weakMargin  = 2.0 // dB
	sunkMargin  = 1.5 // dB
	// A signal that has not been read for this long is unknown.
	signalLife = 20 * time.Second
)

// Evidence is a kind of frame whose fate is known.
type Evidence uint8

// The kinds of evidence.
const (
	Multicast  Evidence = iota // from the neighbor
	Probes                     // to the neighbor
	RadioTries                 // single transmissions, as the driver counts them
	evidenceKinds
)

// Predictor warns of a link that is about to fail, from its signal or from a decay in what it delivers.
type Predictor struct {
	Floor float64 // dBm at which links fail
	// Wary says that things are moving, so a signal under the floor is not to be trusted for seeming level.
	Wary bool

	trend      Trend
	knownUntil time.Duration
	decays     [evidenceKinds]decay
	warned     bool
	warnedAt   time.Duration
	sunk       bool // since the warning, the signal has fallen clearly under the floor, or vanished
}

// Fading reports whether a warning stands.
func (p *Predictor) Fading() bool { return p.warned }

// Surcharge is what a warning adds to the link's cost. A link that is merely
// expected to fail must still beat one that has probably failed already.
func (p *Predictor) Surcharge() Cost {
	switch {
	case !p.warned:
		return 0
	case p.sunk:
		return SuspectCost
	}
	return fadingCost
}

// Signal returns the fitted signal, if it is known.
func (p *Predictor) Signal(now time.Duration) (Fit, bool) {
	return p.trend.fit, now < p.knownUntil
}

// Read takes a signal reading that was made at the given moment.
func (p *Predictor) Read(at time.Duration, dBm float64) {
	p.knownUntil = at + signalLife
	if !p.trend.Add(at, dBm) {
		return
	}
	if left, falling := p.trend.fit.TimeLeft(p.Floor); falling && left <= Horizon || p.Wary && p.trend.fit.Level < p.Floor {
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

// Observe takes the fate of some frames.
func (p *Predictor) Observe(now time.Duration, kind Evidence, sent, arrived int) {
	if sent <= 0 {
		return
	}
	d := &p.decays[kind]
	d.add(sent, min(max(arrived, 0), sent))
	// Retries cost nothing but airtime until more than half of all tries fail.
	if arrived < sent && d.falling() && (kind != RadioTries || d.fast < whole/2) {
		p.warned, p.warnedAt = true, now
	}
	hold := warningHold
	if fit, known := p.Signal(now); known && fit.Level < p.Floor+weakMargin {
		hold = weakHold
	}
	if arrived >= sent && now >= p.warnedAt+hold {
		p.warned, p.sunk = false, false
	}
}

// decay compares the recent share of frames that arrive with the usual one. Both are out of whole.
type decay struct{ fast, slow, frames int }

const (
	fastFrames = 12
	slowFrames = 128
	// One report counts for no more frames than this, so that a single burst of loss is not a trend.
	maxWeight = 3
)

func (d *decay) add(sent, arrived int) {
	share := int(int64(arrived) * whole / int64(sent))
	for range min(sent, maxWeight) {
		d.frames = min(d.frames+1, slowFrames)
		d.fast += (share - d.fast) / min(d.frames, fastFrames)
		d.slow += (share - d.slow) / d.frames
	}
}

// falling wants a drop of a quarter, and of four standard errors.
func (d *decay) falling() bool {
	drop := d.slow - d.fast
	return d.frames >= 2*fastFrames && drop > whole/4 && drop*drop > 16*d.slow*(whole-d.slow)/(2*fastFrames)
}

package linkest

import "time"

const (
	// Horizon is how long before a predicted break the warning comes.
	Horizon = 5 * time.Second
	// A warning stands until nothing has renewed it for this long.
	warningHold = 10 * time.Second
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

	trend     Trend
	knownTill time.Duration
	decays    [evidenceKinds]decay
	warnedEnd time.Duration
}

// Fading reports whether a warning stands.
func (p *Predictor) Fading(now time.Duration) bool { return now < p.warnedEnd }

// FadingUntil is when the warning ends unless it is renewed.
func (p *Predictor) FadingUntil() time.Duration { return p.warnedEnd }

// Signal returns the fitted signal, if it is known.
func (p *Predictor) Signal(now time.Duration) (Fit, bool) {
	return p.trend.fit, now < p.knownTill
}

// Read takes a signal reading that was made at the given moment.
func (p *Predictor) Read(at time.Duration, dBm float64) {
	p.knownTill = at + signalLife
	if !p.trend.Add(at, dBm) {
		return
	}
	if left, falling := p.trend.fit.TimeLeft(p.Floor); falling && left <= Horizon {
		p.warnedEnd = at + warningHold
	} else if p.trend.fit.Slope > 0 && p.trend.fit.Level > p.Floor {
		p.warnedEnd = 0
	}
}

// Unread says that the radio has no believable reading at present.
func (p *Predictor) Unread() { p.knownTill = 0 }

// Observe takes the fate of some frames.
func (p *Predictor) Observe(now time.Duration, kind Evidence, sent, arrived int) {
	if sent <= 0 {
		return
	}
	d := &p.decays[kind]
	d.add(sent, min(max(arrived, 0), sent))
	// Retries cost nothing but airtime until more than half of all tries fail.
	if arrived < sent && d.falling() && (kind != RadioTries || d.fast < whole/2) {
		p.warnedEnd = now + warningHold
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

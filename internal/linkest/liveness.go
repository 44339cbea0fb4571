package linkest

import (
	"math"
	"time"
)

// Bits measure evidence that a link has gone. One bit is an event that has an even chance on a link that works.
type Bits float32

// What the evidence must come to, and the most that one event can add.
const (
	suspectBits Bits = 12
	downBits    Bits = 30

	// A probe may go unanswered only because the neighbor's daemon is slow. A radio acknowledges by itself.
	probeBits Bits = 6
	frameBits Bits = 8
	// Even on the worst link, forty losses in a row are enough.
	leastBits Bits = 0.75

	// WeakSignal is the evidence in a signal that is under the floor or about to be, and NoSignal in one that has vanished.
	WeakSignal Bits = 6
	NoSignal   Bits = downBits - probeBits
)

const (
	lossMemory = 32        // frames
	maxLoss    = whole / 4 // a link that loses more is not worth more patience
	flapMemory = time.Minute
	maxFlaps   = 8
)

// Liveness weighs all the evidence that a link has gone, as an accrual failure detector does (Hayashibara, Défago,
// Yared and Katayama, "The φ Accrual Failure Detector"). A loss counts for as much as it is unlikely on this link
// while it works. So a clean link is left after two losses, and a lossy or crowded one is given longer.
//
// Any proof of life clears the evidence. The losses before it then turn out to have been
// those of a working link, which makes the next ones count for less. The zero Liveness is up.
type Liveness struct {
	evidence Bits
	run      int // losses since the last proof
	loss     int // the chance of one while the link works, out of whole
	suspect  bool
	down     bool
	downAt   time.Duration
	flaps    int
}

// InDoubt reports whether anything has been lost since the last proof of life.
func (l *Liveness) InDoubt() bool { return l.run > 0 }

// Suspect reports whether the link is worth leaving, though it is not yet down.
func (l *Liveness) Suspect() bool { return l.suspect && !l.down }

// Down reports whether the link has gone, and since when.
func (l *Liveness) Down() (down bool, since time.Duration) { return l.down, l.downAt }

// Flaps is how often the link has lately gone down again.
func (l *Liveness) Flaps(now time.Duration) int {
	if now > l.downAt+flapMemory {
		return 0
	}
	return l.flaps
}

// ProbeLost takes a probe that went unanswered, on a link that delivers so much multicast each way.
// signal is the evidence in the link's signal.
func (l *Liveness) ProbeLost(now time.Duration, in, out Quality, signal Bits) {
	// One try fewer than the radio makes allows for error in the qualities.
	answered := (whole - loss(out, radioTries-1)) * (whole - loss(in, radioTries-1)) / whole
	l.lose(now, min(l.surprise(whole-answered), probeBits), signal)
}

// HelloLost takes a hello that is overdue.
func (l *Liveness) HelloLost(now time.Duration, signal Bits) { l.lose(now, probeBits, signal) }

// FramesLost takes frames that the radio gave up, with none acknowledged in the meantime.
func (l *Liveness) FramesLost(now time.Duration, frames int, out Quality, signal Bits) {
	for range min(frames, lossMemory) {
		l.lose(now, min(l.surprise(loss(out, radioTries)), frameBits), signal)
	}
}

func (l *Liveness) surprise(expected int) Bits {
	return max(Bits(math.Log2(whole/float64(max(expected, min(l.loss, maxLoss), 1)))), leastBits)
}

func (l *Liveness) lose(now time.Duration, bits, signal Bits) {
	if l.down {
		return
	}
	l.evidence += bits
	l.run++
	l.suspect = l.evidence+signal >= suspectBits
	if l.evidence+signal >= downBits {
		flaps := 0
		if l.downAt != 0 && now <= l.downAt+flapMemory {
			flaps = min(l.flaps+1, maxFlaps)
		}
		l.down, l.downAt, l.flaps = true, now, flaps
	}
}

// Prove takes frames that are known to have arrived, and those that were lost among them.
func (l *Liveness) Prove(arrived, lost int) {
	lost += l.run
	weight := min(arrived+lost, lossMemory)
	l.loss += (whole*lost/(arrived+lost) - l.loss) * weight / (lossMemory + weight)
	l.evidence, l.run, l.suspect, l.down = 0, 0, false, false
}

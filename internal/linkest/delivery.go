// Package linkest judges one link: how much it delivers, whether it is alive,
// what it should cost, and whether it is about to fail.
//
// It is pure, and a moment is the time.Duration since some start.
//
// # Departures from "Etude de la QoS dans les réseaux MANET et WMN"
//
//   - Ilyas Bambrik's predictor takes two signal readings for a fall. Noise of 2 to 4 dB is usual, so here a line is
//     fitted.
//   - Its warning is a message to the source. Here it is a step in cost, so the nearest node with a choice can act.
package linkest

import "math/bits"

// Quality is a share of frames that arrive, out of Perfect.
type Quality uint8

// Perfect is the quality of a link that loses nothing.
const Perfect Quality = 255

// Ratio is the quality from 0 to 1.
func (q Quality) Ratio() float64 { return float64(q) / float64(Perfect) }

const (
	window     = 64 // frames
	batch      = 8  // a driver's count of more frames is scaled down to this many, so that one bad moment does not fill the window
	maxExcused = 4  // frames that a busy channel may take in a row, if it has taken none before
	minArrived = 3  // before anything is believed
	// The reported quality follows the measured one only past this gap, and past two standard errors.
	minStep = 18
)

// Delivery measures the share of recent frames that arrived. It reports a
// figure that stands still while the link does, since each change costs airtime.
type Delivery struct {
	arrived  uint64 // one bit for each frame, the newest lowest
	frames   int
	reported Quality
	excused  int // hundredths of a frame that collisions are expected to take
}

// DeliveryOf returns a measurement that has shown this quality, over half its window.
func DeliveryOf(q Quality) Delivery {
	d := Delivery{frames: window / 2, reported: q}
	for frame := range d.frames {
		if count(d.arrived, frame)*int(Perfect) < (frame+1)*int(q) {
			d.arrived |= 1 << frame
		}
	}
	return d
}

// Quality is the reported share, or 0 until enough has arrived.
func (d *Delivery) Quality() Quality { return d.reported }

// Record adds some lost frames, and after them some that arrived. A channel that is busy for some percentage of the
// time takes about as many frames by collisions. Those are left out, or the link's cost would follow the mesh's own load.
func (d *Delivery) Record(lost, arrived, busy int) {
	if total := lost + arrived; total > batch && arrived > 1 {
		lost = (lost*batch + total/2) / total
		arrived = batch - lost
	}
	lost = min(lost, window)
	d.excused += busy * (lost + arrived)
	collided := min(lost, d.excused/100)
	d.excused = min(d.excused-100*collided, 100*maxExcused)
	lost -= collided

	d.arrived = d.arrived<<(lost+arrived) | (1<<arrived - 1)
	d.frames = min(d.frames+lost+arrived, window)

	// A link that has plainly changed is judged by its present.
	const recent = 16
	if d.frames >= 2*recent {
		was := share(d.arrived>>recent, d.frames-recent)
		if differs(was, share(d.arrived, recent), recent, 4, 4*minStep) {
			d.frames = recent
		}
	}
	d.report()
}

// Proven is the reported share if it rests on enough frames, and otherwise Perfect.
func (d *Delivery) Proven() Quality {
	if d.frames < window/4 {
		return Perfect
	}
	return d.reported
}

// Late counts a frame that was taken for lost, and has arrived after so many newer ones.
func (d *Delivery) Late(newer int) {
	if newer < d.frames {
		d.arrived |= 1 << newer
		d.report()
	}
}

// Shorten forgets all but the newest frames.
func (d *Delivery) Shorten(frames int) {
	if d.frames > frames && count(d.arrived, frames) >= minArrived {
		d.frames = frames
		d.report()
	}
}

func (d *Delivery) report() {
	measured := share(d.arrived, d.frames)
	switch {
	case d.reported == 0:
		if count(d.arrived, d.frames) >= minArrived {
			d.reported = measured
		}
	case measured == Perfect && d.frames >= window/2, differs(d.reported, measured, d.frames, 2, minStep):
		d.reported = max(measured, 1)
	}
}

func count(arrived uint64, frames int) int { return bits.OnesCount64(arrived & (1<<frames - 1)) }

func share(arrived uint64, frames int) Quality {
	return Quality(count(arrived, frames) * int(Perfect) / max(frames, 1))
}

// differs reports whether a share measured over some frames is further from the
// expected one than both a least gap and a number of standard errors.
func differs(expected, measured Quality, frames, errors, least int) bool {
	gap := max(int(expected), int(measured)) - min(int(expected), int(measured))
	return gap > least && gap*gap*frames > errors*errors*int(expected)*int(Perfect-expected)
}

// Package linkest judges one link: how much it delivers, whether it is alive,
// what it should cost, and whether it is about to fail.
//
// It is pure, and a moment is the time.Duration since some start.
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
}

// Quality is the reported share, or 0 until enough has arrived.
func (d *Delivery) Quality() Quality { return d.reported }

// Record adds some lost frames, and after them some that arrived.
func (d *Delivery) Record(lost, arrived int) {
	lost, arrived = min(lost, window), min(arrived, window)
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

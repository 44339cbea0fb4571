package linkest

import (
	"math"
	"slices"
	"time"
)

// Rate is a bit rate, in bit/s. 0 is unknown.
type Rate uint64

// Some rates.
const (
	Mbit Rate = 1_000_000
	// Basic is the rate at which a 2.4 GHz radio multicasts.
	Basic = Mbit
	// Nominal is the top rate of 802.11a and g.
	Nominal = 54 * Mbit
	// Wire stands for any rate too high to measure.
	Wire = 1000 * Mbit
)

const (
	// FullFrame is the size of the packet by whose airtime links are priced.
	FullFrame = 1500
	macBytes  = 36 // 802.11's header, LLC and checksum
	// frameOverhead is what a frame takes at any rate: the wait for the channel, the preamble and the acknowledgment.
	frameOverhead = 250 * time.Microsecond
)

// Airtime is how long one try of an IP packet of this size holds the medium. The rate must be known.
func (r Rate) Airtime(bytes int) time.Duration {
	return frameOverhead + time.Duration(8*(macBytes+bytes))*time.Second/time.Duration(r)
}

// Differs reports whether a full frame takes notably longer at one rate than at the other, or only one is known.
func (r Rate) Differs(s Rate) bool {
	if r == 0 || s == 0 {
		return r != s
	}
	return 3*min(r, s).Airtime(FullFrame) > 4*max(r, s).Airtime(FullFrame)
}

// Median is the middle one of the rates, which it sorts, or 0 if there are none. Of two it is the higher.
func Median(rates []Rate) Rate {
	if len(rates) == 0 {
		return 0
	}
	slices.Sort(rates)
	return rates[len(rates)/2]
}

// ladder gives the signal that each rate needs, in dB over the floor. The steps between
// the OFDM rates are those of the minimum sensitivities in IEEE 802.11, clause 17.
var ladder = [...]struct {
	margin float64
	rate   Rate
}{{-3, Mbit}, {1, 6 * Mbit}, {4, 12 * Mbit}, {6, 18 * Mbit}, {9, 24 * Mbit}, {13, 36 * Mbit}, {18, Nominal}, {30, 150 * Mbit}}

// rateAt is the rate to expect of a signal that is so many dB over the floor.
func rateAt(margin float64) Rate {
	below := ladder[0]
	for _, step := range ladder[1:] {
		if margin < step.margin {
			return below.rate + Rate(float64(step.rate-below.rate)*max(margin-below.margin, 0)/(step.margin-below.margin))
		}
		below = step
	}
	return below.rate
}

// Radio is what a driver has shown of itself, over all of its links.
type Radio struct {
	top, bottom Rate
	// CountsRetries says that it has reported a retry or a failure, so that a frame with neither was really acknowledged.
	CountsRetries bool
}

// Read takes one station's rate, which may be unknown, and its running totals of retries and failures.
func (r *Radio) Read(rate Rate, retries, failed uint32) {
	r.CountsRetries = r.CountsRetries || retries > 0 || failed > 0
	if rate != 0 && r.top == 0 {
		r.top, r.bottom = rate, rate
	} else if rate != 0 {
		r.top, r.bottom = max(r.top, rate), min(r.bottom, rate)
	}
}

// HasRates reports whether the driver gives bit rates.
func (r *Radio) HasRates() bool { return r.top != 0 }

// Expect is the rate that the radio would reach on an idle link whose signal is so many dB over the floor.
// One that has shown only a single rate is taken to be fixed at that.
func (r *Radio) Expect(margin float64) Rate {
	if r.top == r.bottom {
		return min(rateAt(margin), r.top)
	}
	return min(rateAt(margin), max(r.top, Nominal))
}

const (
	// Rate control settles only under traffic. A reading counts if this many frames have gone since the one before.
	settledFrames = 10
	rateSamples   = 16
	// What was read under traffic holds until the signal has moved by this many dB, or for this long.
	rateDrift = 4
	rateLife  = 10 * time.Minute
)

// DriverRate follows the rate that a radio's rate control reaches on one link.
type DriverRate struct {
	samples []Rate // oldest first
	at      time.Duration
	level   float64 // of the signal at the time
}

// Read takes the rate of the last try, the number of frames since the reading before, and the signal's level in dBm.
func (d *DriverRate) Read(now time.Duration, rate Rate, frames int, level float64) {
	if rate == 0 || frames < settledFrames {
		return
	}
	if !d.holds(now, level) {
		d.samples = d.samples[:0]
	}
	d.samples = append(slices.Delete(d.samples, 0, max(len(d.samples)+1-rateSamples, 0)), rate)
	d.at, d.level = now, level
}

func (d *DriverRate) holds(now time.Duration, level float64) bool {
	return now < d.at+rateLife && math.Abs(level-d.level) <= rateDrift
}

// Rate is the upper quartile of the readings, or 0 if they are few or stale. The last try is often
// a retry at a lower rate, and collisions push rate control down, so the low readings say little.
func (d *DriverRate) Rate(now time.Duration, level float64) Rate {
	if len(d.samples) < rateSamples/2 || !d.holds(now, level) {
		return 0
	}
	var sorted [rateSamples]Rate
	count := copy(sorted[:], d.samples)
	slices.Sort(sorted[:count])
	return sorted[count*3/4]
}

package sim

import (
	"math"
	"slices"
	"time"
)

const (
	µs = time.Microsecond

	dsssPreamble = 192 * µs // the long one
	ofdmPreamble = 20 * µs
	// On 2.4 GHz an OFDM frame ends with 6 µs of silence, and its tail and padding take about 3 more.
	erpOverhead = ofdmPreamble + 9*µs
)

// bitRate is one modulation.
type bitRate struct {
	mbit     float64
	preamble time.Duration
	minSINR  float64  // dB, at which half of all full frames are decoded
	ack      *bitRate // at which a frame of this rate is acknowledged
}

func (r bitRate) duration(bytes int) time.Duration {
	return r.preamble + time.Duration(8e9*float64(bytes)/(1e6*r.mbit))
}

// frameTime takes the bytes from the IP header on.
func (r bitRate) frameTime(bytes int) time.Duration { return r.duration(macBytes + bytes) }

func (r bitRate) ackTime() time.Duration { return r.ack.duration(ackBytes) }

// loss is the share of frames that are lost with nothing else on the air, if their signal has this mean and deviation.
func (r bitRate) loss(signal, deviation float64) float64 {
	margin := signal - noiseFloor - max(r.minSINR, preambleSINR)
	return math.Erfc(margin/(math.Sqrt2*max(deviation, 1e-9))) / 2
}

// EdgeLoss is the share of frames that a Standard's slowest rate loses, if their signal has this mean and deviation.
func EdgeLoss(signal, deviation float64) float64 { return dsssRates[0].loss(signal, deviation) }

// Each family of rates is in rising order, and its frames are acknowledged at the fastest mandatory rate that is no faster.
// The ratios are within half a dB of those at which ns-3's table-based error model loses half of all full frames.
var (
	dsssRates = family(dsssPreamble, []float64{1, 2}, []bitRate{
		{mbit: 1, minSINR: -4}, {mbit: 2, minSINR: 0.5}, {mbit: 5.5, minSINR: 3.5}, {mbit: 11, minSINR: 6.5},
	})
	ofdmRates = family(erpOverhead, []float64{6, 12, 24}, []bitRate{
		{mbit: 6, minSINR: 0.5}, {mbit: 9, minSINR: 2.5}, {mbit: 12, minSINR: 3.5}, {mbit: 18, minSINR: 6},
		{mbit: 24, minSINR: 9}, {mbit: 36, minSINR: 12}, {mbit: 48, minSINR: 16.5}, {mbit: 54, minSINR: 17.5},
	})
)

func family(preamble time.Duration, mandatory []float64, rates []bitRate) []bitRate {
	var ack *bitRate
	for i := range rates {
		if slices.Contains(mandatory, rates[i].mbit) {
			ack = &rates[i]
		}
		rates[i].preamble, rates[i].ack = preamble, ack
	}
	return rates
}

// Standard is a set of bit rates, with their timing in an ad hoc cell.
type Standard string

// The standards.
const (
	Dot11b Standard = "802.11b"
	Dot11g Standard = "802.11g"
)

func (s Standard) rates() []bitRate {
	if s == Dot11b {
		return dsssRates
	}
	return slices.Concat(dsssRates, ofdmRates)
}

// Rates lists the standard's, in Mbit/s.
func (s Standard) Rates() (mbit []float64) {
	for _, rate := range s.rates() {
		mbit = append(mbit, rate.mbit)
	}
	slices.Sort(mbit)
	return mbit
}

// Channel takes two of the standard's Rates, and how many frames a node queues of control and of data.
// With a rate of 0, rate control chooses one for each frame.
func (s Standard) Channel(rate, multicastRate float64, queue int) *Channel {
	// An ad hoc cell keeps the long slot, since an 802.11b station may join it.
	c := &Channel{bySignal: true, queue: queue, slot: 20 * µs, sifs: 10 * µs, window: 16}
	if s == Dot11b {
		c.window = 32
	}
	for _, r := range s.rates() {
		if rate == 0 || r.mbit == rate {
			c.rates = append(c.rates, r)
		}
		if r.mbit == multicastRate {
			c.multicast = r
		}
	}
	return c
}

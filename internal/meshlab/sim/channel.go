package sim

import (
	"math"
	"slices"
	"time"
)

const (
	macBytes = 36 // header, LLC and checksum
	ackBytes = 14
	// The contention window doubles with each retry, up to this many slots.
	widestWindow = 1024
)

// Channel describes airtime that interfaces in range of each other share, by 802.11's distributed coordination function.
//
// There are two models. In that of NewChannel, a link's Loss says what it delivers, and all have one bit rate.
// In that of Standard.Channel, each frame's signal against noise and interference decides; see reception.go.
type Channel struct {
	// QueueTime is how long a frame may wait for its first try. With 0 there is no limit.
	QueueTime time.Duration

	rates      []bitRate // for unicast; with more than one, rate control chooses
	multicast  bitRate
	bySignal   bool
	queue      int
	slot, sifs time.Duration
	window     int // slots, at the first try
}

// NewChannel takes rates in Mbit/s, and how many frames a node queues of control and of data.
// The rates of 802.11b get its timing, and others that of 802.11a.
func NewChannel(rate, multicastRate float64, queue int) *Channel {
	c, preamble := &Channel{queue: queue, slot: 9 * µs, sifs: 16 * µs, window: 16}, ofdmPreamble
	if slices.Contains(Dot11b.Rates(), rate) {
		c.slot, c.sifs, c.window, preamble = 20*µs, 10*µs, 32, dsssPreamble
	}
	c.multicast = bitRate{mbit: multicastRate, preamble: preamble}
	c.rates = []bitRate{{mbit: rate, preamble: preamble, ack: &c.multicast}}
	return c
}

// access is how a frame contends for the channel.
type access struct {
	gap            time.Duration // for which the air must be clear before the backoff counts down
	window, widest int           // slots
}

// access gives a standard's frames EDCA's parameters as Linux does: unicast control, which is marked CS6,
// goes as voice, and all else as best effort.
func (c *Channel) access(f *frame) access {
	switch {
	case !c.bySignal:
		return access{c.sifs + 2*c.slot, c.window, widestWindow}
	case f.unicast && f.use.Control() && !f.unmarked:
		return access{c.sifs + 2*c.slot, c.window / 4, c.window / 2}
	}
	return access{c.sifs + 3*c.slot, c.window, widestWindow}
}

func (a access) windowAt(try int) int { return min(a.window<<try, a.widest) }

// truth does the work of Hop.Truth.
func (c *Channel) truth(link Link, net *Network) (took time.Duration, lost float64) {
	access, least := c.access(&frame{unicast: true, use: Data}), math.Inf(1)
	lost = 1
	for _, rate := range c.rates {
		loss := link.Loss
		if c.bySignal {
			loss = 1 - (1-rate.loss(link.Signal, net.SignalNoise))*(1-rate.ack.loss(link.Signal, net.SignalNoise))
		}
		exchange := access.gap + rate.frameTime(fullFrame) + c.sifs + rate.ackTime()
		t, l := withRetries(net.Tries, loss, func(try int) time.Duration {
			return exchange + c.slot*time.Duration(access.windowAt(try)-1)/2
		})
		if each := float64(t) / (1 - l); each < least {
			took, lost, least = t, l, each
		}
	}
	return took, lost
}

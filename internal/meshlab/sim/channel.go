package sim

import (
	"math"
	"slices"
	"time"

	"meshd/internal/proto"
)

const (
	macBytes = 36 // header, LLC and checksum
	ackBytes = 14
	// The contention window doubles with each retry, up to this many slots.
	widestWindow = 1024
	// A frame that is being received survives another that is weaker by this many dB.
	captureMargin = 10
	// The daemon measures channel use over at least this long.
	surveyInterval = time.Second
)

// Channel is airtime that nodes in range of each other share, by 802.11's distributed coordination function.
type Channel struct {
	rate, multicastRate  float64 // bit/s
	queue                int
	slot, sifs, preamble time.Duration
	window               int // slots, at the first try
}

// NewChannel takes rates in Mbit/s, and how many frames a node queues of control and of data.
// The rates of 802.11b get its timing, and others that of 802.11a.
func NewChannel(rate, multicastRate float64, queue int) *Channel {
	const µs = time.Microsecond
	if slices.Contains([]float64{1, 2, 5.5, 11}, rate) {
		return &Channel{1e6 * rate, 1e6 * multicastRate, queue, 20 * µs, 10 * µs, 192 * µs, 32}
	}
	return &Channel{1e6 * rate, 1e6 * multicastRate, queue, 9 * µs, 16 * µs, 20 * µs, 16}
}

func (c *Channel) difs() time.Duration { return c.sifs + 2*c.slot }

// airtime includes the acknowledgment of a unicast.
func (c *Channel) airtime(f *frame) time.Duration {
	onAir := func(bytes int, rate float64) time.Duration {
		return c.preamble + time.Duration(8e9*float64(bytes)/rate)
	}
	if f.unicast {
		return onAir(macBytes+f.bytes, c.rate) + c.sifs + onAir(ackBytes, c.multicastRate)
	}
	return onAir(macBytes+f.bytes, c.multicastRate)
}

// radio is an interface's part in the channel.
type radio struct {
	control, data []frame // waiting; control goes first, as its DSCP asks
	frame         frame   // being sent, while tries is over 0
	tries         int

	contending bool
	since      time.Duration // when it began to contend
	backoff    time.Duration // what is left to count down once the air is clear

	busyUntil time.Duration
	busy      time.Duration // in all, up to busyUntil
	hearing   *Interface    // whose frame has been clean so far
	signal    float64       // of that frame

	surveyedAt, surveyedBusy time.Duration
}

// Busy is for how long in all the interface has found the channel in use.
func (i *Interface) Busy() time.Duration {
	return i.radio.busy - max(i.radio.busyUntil-i.Node.net.now, 0)
}

// surveyChannel tells the engine what the daemon would read from the radio.
func (i *Interface) surveyChannel() {
	r, c := &i.radio, i.Channel
	if elapsed := i.Node.net.now - r.surveyedAt; c != nil && elapsed >= surveyInterval {
		share := float64(i.Busy()-r.surveyedBusy) / float64(elapsed)
		r.surveyedAt, r.surveyedBusy = i.Node.net.now, i.Busy()
		i.Node.Engine.Handle(i.Node.Uptime(), proto.ChannelRead{Interface: i.Number, Busy: int(math.Round(100 * share)), Spare: uint64(c.rate * (1 - share))})
	}
}

// silence drops all that the radio holds.
func (i *Interface) silence() {
	i.radio = radio{busy: i.Busy(), busyUntil: i.Node.net.now, surveyedAt: i.Node.net.now, surveyedBusy: i.Busy()}
}

func (i *Interface) enqueue(f frame) {
	queue := &i.radio.data
	if f.control != nil {
		queue = &i.radio.control
	}
	if len(*queue) >= i.Channel.queue {
		i.Node.net.Counts.QueueDrops++
		return
	}
	if *queue = append(*queue, f); i.radio.tries == 0 {
		i.dequeue()
	}
}

func (i *Interface) dequeue() {
	r := &i.radio
	r.frame, r.tries = frame{}, 0
	for _, queue := range [...]*[]frame{&r.control, &r.data} {
		if len(*queue) > 0 {
			r.frame = (*queue)[0]
			*queue = slices.Delete(*queue, 0, 1)
			i.contend()
			return
		}
	}
}

func (i *Interface) contend() {
	r, c, boot := &i.radio, i.Channel, i.Node.boots
	slots := i.Node.net.Random.IntN(min(c.window<<r.tries, widestWindow))
	r.tries, r.contending, r.since, r.backoff = r.tries+1, true, i.Node.net.now, time.Duration(slots)*c.slot
	var wait func()
	wait = func() {
		switch left := r.countsFrom(c) + r.backoff - i.Node.net.now; {
		case i.Node.Engine == nil || i.Node.boots != boot:
		case r.contending && left > 0:
			i.Node.net.After(left, wait)
		default:
			i.beginFrame()
		}
	}
	wait()
}

func (r *radio) countsFrom(c *Channel) time.Duration { return max(r.since, r.busyUntil) + c.difs() }

func (r *radio) occupy(now, until time.Duration) {
	if until > r.busyUntil {
		r.busy, r.busyUntil = r.busy+until-max(now, r.busyUntil), until
	}
}

func (i *Interface) beginFrame() {
	r, net, boot := &i.radio, i.Node.net, i.Node.boots
	airtime := i.Channel.airtime(&r.frame)
	r.contending, r.hearing = false, nil
	r.occupy(net.now, net.now+airtime)
	i.Node.pay(&r.frame, sendUnicast, sendMulticast)
	for _, links := range [...][]Link{i.links, i.sensed} {
		for _, link := range links {
			if link.To.Engine != nil {
				link.Receiver().sense(i, link.Signal, net.now+airtime)
			}
		}
	}
	net.After(airtime, func() {
		if i.Node.Engine != nil && i.Node.boots == boot {
			i.endFrame()
		}
	})
}

// sense takes note of a frame that has just begun.
func (i *Interface) sense(from *Interface, signal float64, until time.Duration) {
	r, c, now := &i.radio, i.Channel, i.Node.net.now
	if r.contending {
		r.backoff -= max(now-r.countsFrom(c), 0)
		// A radio that is within a slot of sending cannot sense the other in time.
		r.contending = max(r.countsFrom(c)-now, 0)+r.backoff >= c.slot
	}
	if now > r.busyUntil {
		r.hearing, r.signal = from, signal
	} else if r.signal-signal < captureMargin {
		r.hearing = nil
	}
	r.occupy(now, until)
}

func (i *Interface) endFrame() {
	r, net := &i.radio, i.Node.net
	f, done := &r.frame, !r.frame.unicast || r.tries >= net.Tries
	links := i.links
	if f.unicast {
		links = []Link{i.LinkTo(f.to)}
	}
	for _, link := range links {
		switch {
		case !net.crosses(link, f) || link.To.Engine == nil:
		case link.Receiver().radio.hearing != i:
			net.Counts.Collisions++
		default:
			done = true
			net.land(i, link.Receiver(), f)
		}
	}
	if done {
		i.dequeue()
	} else {
		i.contend()
	}
}

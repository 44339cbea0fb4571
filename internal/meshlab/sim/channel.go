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

// radio is a node's part in the channel.
type radio struct {
	control, data []frame // waiting; control goes first, as its DSCP asks
	frame         frame   // being sent, while tries is over 0
	tries         int

	contending bool
	since      time.Duration // when it began to contend
	backoff    time.Duration // what is left to count down once the air is clear

	busyUntil time.Duration
	busy      time.Duration // in all, up to busyUntil
	hearing   *Node         // whose frame has been clean so far
	signal    float64       // of that frame

	surveyedAt, surveyedBusy time.Duration
}

// Busy is for how long in all the node has found the channel in use.
func (n *Node) Busy() time.Duration { return n.radio.busy - max(n.radio.busyUntil-n.net.now, 0) }

// surveyChannel tells the engine what the daemon would read from the radio.
func (n *Node) surveyChannel() {
	r, c := &n.radio, n.net.Channel
	if elapsed := n.net.now - r.surveyedAt; c != nil && elapsed >= surveyInterval {
		share := float64(n.Busy()-r.surveyedBusy) / float64(elapsed)
		r.surveyedAt, r.surveyedBusy = n.net.now, n.Busy()
		n.Engine.Handle(n.Uptime(), proto.ChannelRead{Busy: int(math.Round(100 * share)), Spare: uint64(c.rate * (1 - share))})
	}
}

// silence drops all that the radio holds.
func (n *Node) silence() {
	n.radio = radio{busy: n.Busy(), busyUntil: n.net.now, surveyedAt: n.net.now, surveyedBusy: n.Busy()}
}

func (n *Node) enqueue(f frame) {
	queue := &n.radio.data
	if f.control != nil {
		queue = &n.radio.control
	}
	if len(*queue) >= n.net.Channel.queue {
		n.net.Counts.QueueDrops++
		return
	}
	if *queue = append(*queue, f); n.radio.tries == 0 {
		n.dequeue()
	}
}

func (n *Node) dequeue() {
	r := &n.radio
	r.frame, r.tries = frame{}, 0
	for _, queue := range [...]*[]frame{&r.control, &r.data} {
		if len(*queue) > 0 {
			r.frame = (*queue)[0]
			*queue = slices.Delete(*queue, 0, 1)
			n.contend()
			return
		}
	}
}

func (n *Node) contend() {
	r, c, boot := &n.radio, n.net.Channel, n.boots
	slots := n.net.Random.IntN(min(c.window<<r.tries, widestWindow))
	r.tries, r.contending, r.since, r.backoff = r.tries+1, true, n.net.now, time.Duration(slots)*c.slot
	var wait func()
	wait = func() {
		switch left := r.countsFrom(c) + r.backoff - n.net.now; {
		case n.Engine == nil || n.boots != boot:
		case r.contending && left > 0:
			n.net.After(left, wait)
		default:
			n.beginFrame()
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

func (n *Node) beginFrame() {
	r, net, boot := &n.radio, n.net, n.boots
	airtime := net.Channel.airtime(&r.frame)
	r.contending, r.hearing = false, nil
	r.occupy(net.now, net.now+airtime)
	n.pay(&r.frame, sendUnicast, sendMulticast)
	for _, links := range [...][]Link{n.links, n.sensed} {
		for _, link := range links {
			if link.To.Engine != nil {
				link.To.sense(n, link.Signal, net.now+airtime)
			}
		}
	}
	net.After(airtime, func() {
		if n.Engine != nil && n.boots == boot {
			n.endFrame()
		}
	})
}

// sense takes note of a frame that has just begun.
func (n *Node) sense(from *Node, signal float64, until time.Duration) {
	r, c, now := &n.radio, n.net.Channel, n.net.now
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

func (n *Node) endFrame() {
	r, net := &n.radio, n.net
	f, done := &r.frame, !r.frame.unicast || r.tries >= net.Tries
	links := n.links
	if f.unicast {
		links = []Link{n.Link(f.to)}
	}
	for _, link := range links {
		switch {
		case !net.crosses(link, f) || link.To.Engine == nil:
		case link.To.radio.hearing != n:
			net.Counts.Collisions++
		default:
			done = true
			net.land(n, link.To, f)
		}
	}
	if done {
		n.dequeue()
	} else {
		n.contend()
	}
}

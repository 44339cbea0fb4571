package sim

import (
	"slices"
	"time"
)

// radio is an interface's part in the channel: its queues, and its contention for the air.
type radio struct {
	control, data []frame // waiting; control goes first, as its DSCP asks
	attempt

	contending bool
	since      time.Duration // when it began to contend
	backoff    time.Duration // what is left to count down once the air is clear

	busyUntil time.Duration
	busy      time.Duration // in all, up to busyUntil
	receiver
}

// attempt is the frame that a radio is sending, while tries is over 0.
type attempt struct {
	frame           frame
	access          access
	peer            *station // nil unless the driver keeps a record of the frame's receiver
	chain           retryChain
	tries, collided int
	delivered       bool // though the acknowledgment may have been lost
}

// Busy is for how long in all the interface has found the channel in use.
func (i *Interface) Busy() time.Duration {
	return i.radio.busy - max(i.radio.busyUntil-i.Node.net.now, 0)
}

// silence drops all that the interface holds and knows.
func (i *Interface) silence() {
	r, now := &i.radio, i.Node.net.now
	for _, f := range slices.Concat(r.control, r.data) {
		f.lose(NodeOff)
	}
	if !r.delivered {
		r.frame.lose(NodeOff)
	}
	i.radio = radio{busy: i.Busy(), busyUntil: now}
	i.driver = driver{surveyedAt: now, surveyedBusy: i.Busy(), readAt: now}
}

func (i *Interface) enqueue(f frame) {
	queue := &i.radio.data
	if f.use.Control() && !f.unmarked {
		queue = &i.radio.control
	}
	if len(*queue) >= i.Channel.queue {
		i.Node.net.Counts.QueueDrops++
		f.lose(QueueFull)
		return
	}
	f.queuedAt = i.Node.net.now
	*queue = append(*queue, f)
	if i.radio.tries == 0 {
		i.dequeue()
	}
}

func (i *Interface) dequeue() {
	r, c, net := &i.radio, i.Channel, i.Node.net
	r.attempt = attempt{}
	for _, queue := range [...]*[]frame{&r.control, &r.data} {
		for len(*queue) > 0 {
			f := (*queue)[0]
			(*queue)[0], *queue = frame{}, (*queue)[1:]
			if c.QueueTime > 0 && net.now > f.queuedAt+c.QueueTime {
				net.Counts.QueueDrops++
				f.lose(QueueTimeout)
				continue
			}
			r.frame, r.access, r.peer = f, c.access(&f), i.station(f.to)
			if r.peer != nil && len(c.rates) > 1 {
				r.chain = r.peer.rates.chain(c, net.now, net.Random)
			}
			i.contend()
			return
		}
	}
}

// later does something after a delay, unless the node has lost power by then.
func (i *Interface) later(delay time.Duration, do func(*Interface)) {
	n, boot := i.Node, i.Node.boots
	n.net.After(delay, func() {
		if n.On() && n.boots == boot {
			do(i)
		}
	})
}

func (i *Interface) contend() {
	r, net := &i.radio, i.Node.net
	slots := net.Random.IntN(r.access.windowAt(r.tries))
	r.tries, r.contending, r.since, r.backoff = r.tries+1, true, net.now, time.Duration(slots)*i.Channel.slot
	i.countDown()
}

func (i *Interface) countDown() {
	r := &i.radio
	if left := r.countsFrom() + r.backoff - i.Node.net.now; r.contending && left > 0 {
		i.later(left, (*Interface).countDown)
	} else {
		i.beginFrame()
	}
}

func (r *radio) countsFrom() time.Duration { return max(r.since, r.busyUntil) + r.access.gap }

// deferTo stops the countdown while the air is in use.
func (i *Interface) deferTo(until time.Duration) {
	r, now := &i.radio, i.Node.net.now
	if r.contending {
		r.backoff -= max(now-r.countsFrom(), 0)
		// A radio that is within a slot of sending cannot sense the other in time.
		r.contending = max(r.countsFrom()-now, 0)+r.backoff >= i.Channel.slot
	}
	if until > r.busyUntil {
		r.busy, r.busyUntil = r.busy+until-max(now, r.busyUntil), until
	}
}

// rate is that of the present try.
func (i *Interface) rate() *bitRate {
	if r := &i.radio; r.frame.unicast {
		return &i.Channel.rates[r.chain.at(r.tries-1)]
	}
	return &i.Channel.multicast
}

func (i *Interface) beginFrame() {
	r, c, counts := &i.radio, i.Channel, &i.Node.net.Counts
	f, rate := &r.frame, i.rate()
	length, reserved := rate.frameTime(f.bytes), time.Duration(0)
	counts.Airtime[f.use] += length
	if f.unicast {
		reserved = c.sifs + rate.ackTime()
		r.peer.tried(r.tries, rate.mbit)
		if i.LinkTo(f.to).gone() {
			counts.GoneAirtime += length
		}
	}
	r.contending = false
	i.pay(f, sendUnicast, sendMulticast)
	if c.bySignal {
		i.radiate(length, reserved)
		i.later(length, (*Interface).endBySignal)
	} else {
		i.occupy(length + reserved)
		i.later(length+reserved, (*Interface).endByLoss)
	}
}

// endTry goes on to the next try, or to the next frame.
func (i *Interface) endTry(acked bool) {
	r := &i.radio
	if r.peer != nil && len(i.Channel.rates) > 1 {
		r.peer.rates.record(r.chain.at(r.tries-1), acked)
	}
	switch {
	case acked || !r.frame.unicast:
	case r.tries < i.Node.net.Tries:
		i.contend()
		return
	default:
		if r.delivered {
			r.frame.data = nil
		}
		i.giveUp(&r.frame, r.peer, 2*r.collided >= r.tries)
	}
	i.dequeue()
}

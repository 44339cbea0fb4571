package sim

import (
	"math"
	"slices"
	"time"
)

// This file decides who hears a frame on a Standard's channel. Each frame arrives at its link's Signal, give or take
// the network's SignalNoise. A radio locks on to a frame whose preamble stands clear of noise and of all other frames,
// and decodes it if their sum never comes closer than its bit rate allows. The acknowledgment is a frame like any other.

const (
	noiseFloor   = -94 // dBm: thermal noise in 20 MHz, and a noise figure of 7 dB
	preambleSINR = 4   // dB
	carrierSense = -92 // dBm
	// Faintest is the mean signal in dBm under which a frame does too little harm to need a Link.
	Faintest = -98
)

var (
	noisePower    = fromDecibels(noiseFloor)
	preambleRatio = fromDecibels(preambleSINR)
	carrierPower  = fromDecibels(carrierSense)
)

// fromDecibels turns dB into a ratio, and dBm into mW.
func fromDecibels(dB float64) float64 { return math.Exp(dB * (math.Ln10 / 10)) }

// receiver is what a radio hears.
type receiver struct {
	hearing *Interface // whose frame it has locked on to
	signal  float64    // of that frame, in dBm

	// The rest is used only on a Standard's channel. Powers are in mW.
	locked       arrival
	lockedAt     time.Duration
	interference float64 // the most that there has been since then
	onAir        []arrival
	sendingUntil time.Duration
	audience     []listener // of the frame that it is sending
}

type arrival struct {
	power float64
	until time.Duration
}

// listener is an interface at which a frame is strong enough to be noticed, if nothing else is on the air.
type listener struct {
	*Interface
	power float64
}

// radiate begins a frame. Those who sense it also keep quiet for the reserved time, in which it is acknowledged.
func (i *Interface) radiate(length, reserved time.Duration) {
	r, net := &i.radio, i.Node.net
	until := net.now + length
	r.hearing, r.sendingUntil, r.audience = nil, until, r.audience[:0]
	i.deferTo(until + reserved)
	for _, links := range [...][]Link{i.links, i.sensed} {
		for _, link := range links {
			if !link.To.On() {
				continue
			}
			to, signal := link.Receiver(), link.Signal+net.SignalNoise*net.Random.NormFloat64()
			power := fromDecibels(signal)
			if to.detect(i, signal, arrival{power, until}) {
				to.deferTo(until + reserved)
			}
			if power >= preambleRatio*noisePower {
				r.audience = append(r.audience, listener{to, power})
			}
		}
	}
}

// detect takes note of a frame that has just begun, and reports whether the channel is now busy.
func (i *Interface) detect(from *Interface, signal float64, frame arrival) bool {
	r, now := &i.radio, i.Node.net.now
	others, ongoing := 0.0, r.onAir[:0]
	for _, other := range r.onAir {
		if other.until > now {
			others, ongoing = others+other.power, append(ongoing, other)
		}
	}
	ongoing = append(ongoing, frame)
	r.onAir = ongoing

	// Frames that begin in the same slot compete for the lock. After that, the radio stays with the one that it has.
	receiving := r.hearing != nil && now <= r.locked.until
	settled := receiving && now >= r.lockedAt+i.Channel.slot
	switch {
	case now < r.sendingUntil:
	case !settled && frame.power >= preambleRatio*(noisePower+others):
		r.hearing, r.signal, r.locked, r.lockedAt, r.interference = from, signal, frame, now, others
	case receiving:
		r.interference = max(r.interference, others+frame.power-r.locked.power)
		if !settled && r.locked.power < preambleRatio*(noisePower+r.interference) {
			r.hearing = nil
		}
	}
	return others+frame.power >= carrierPower
}

// decodes reports whether the listener has received the frame that has just ended, or else whether others are to blame.
func (l listener) decodes(from *Interface, rate *bitRate) (decoded, collided bool) {
	r, needed := &l.radio, fromDecibels(rate.minSINR)
	if !l.Node.On() || l.power < needed*noisePower {
		return false, false
	}
	if r.hearing != from || l.power < needed*(noisePower+r.interference) {
		return false, true
	}
	l.station(from).heard(l.Node.net.now, r.signal)
	return true, false
}

// reaches is decodes for the one listener that a unicast frame is meant for.
func (i *Interface) reaches(to *Interface, rate *bitRate) (decoded, collided bool) {
	audience := i.radio.audience
	if place := slices.IndexFunc(audience, func(l listener) bool { return l.Interface == to }); place >= 0 {
		return audience[place].decodes(i, rate)
	}
	return false, false
}

func (i *Interface) endBySignal() {
	r, net, rate := &i.radio, i.Node.net, i.rate()
	f := &r.frame
	if !f.unicast {
		for _, l := range r.audience {
			if decoded, collided := l.decodes(i, rate); decoded {
				i.land(l.Interface, f)
			} else if collided {
				net.Counts.Collisions++
			}
		}
		i.endTry(false)
		return
	}
	decoded, collided := i.reaches(f.to, rate)
	if collided {
		net.Counts.Collisions++
		r.collided++
	}
	wait := i.Channel.sifs + rate.ackTime()
	if !decoded || i.LinkTo(f.to).DropUnicast {
		i.later(wait, func(i *Interface) { i.endTry(false) })
		return
	}
	// The gap before the acknowledgment is too short for anyone to use, so it counts as part of it.
	net.Counts.Airtime[LinkAck] += rate.ackTime()
	f.to.radiate(wait, 0)
	i.later(wait, (*Interface).endAck)
	if !r.delivered { // the receiver knows a repeat by its sequence number
		r.delivered = true
		i.land(f.to, f)
	}
}

func (i *Interface) endAck() {
	acked, _ := i.radio.frame.to.reaches(i, i.rate().ack)
	i.endTry(acked)
}

package sim

import "time"

// This file decides who hears a frame on a channel of NewChannel.

// A frame that is being received survives another that is weaker by this many dB.
const captureMargin = 10

// occupy begins a frame. Its acknowledgment counts as part of it, and is never lost.
func (i *Interface) occupy(length time.Duration) {
	until := i.Node.net.now + length
	i.radio.hearing = nil
	i.deferTo(until)
	for _, links := range [...][]Link{i.links, i.sensed} {
		for _, link := range links {
			if link.To.On() {
				link.Receiver().sense(i, link.Signal, until)
			}
		}
	}
}

// sense takes note of a frame that has just begun.
func (i *Interface) sense(from *Interface, signal float64, until time.Duration) {
	if r := &i.radio; i.Node.net.now > r.busyUntil {
		r.hearing, r.signal = from, signal
	} else if r.signal-signal < captureMargin {
		r.hearing = nil
	}
	i.deferTo(until)
}

func (i *Interface) endByLoss() {
	r, net := &i.radio, i.Node.net
	f, links := &r.frame, i.links
	if f.unicast {
		links = []Link{i.LinkTo(f.to)}
	}
	for _, link := range links {
		switch {
		case !net.crosses(link, f) || !link.To.On():
		case link.Receiver().radio.hearing != i:
			net.Counts.Collisions++
			r.collided++
		default:
			r.delivered = true
			i.heardOver(link, f)
			i.land(link.Receiver(), f)
		}
	}
	if f.unicast && r.delivered {
		net.Counts.Airtime[LinkAck] += i.rate().ackTime()
	}
	i.endTry(r.delivered)
}

package sim

import (
	"time"

	"meshd/internal/proto/pace"
)

// This file carries frames where there is no Channel: on the ideal air, and over cables and tunnels.

// An interface drops a frame that would wait longer than this for links with a Rate.
const longestBacklog = 200 * time.Millisecond

// tries is how often the interface sends a unicast frame.
func (i *Interface) tries() int {
	if i.Wired {
		return 1
	}
	return i.Node.net.Tries
}

func (l Link) serialization(bytes int) time.Duration {
	return time.Duration(8e9 * float64(bytes) / l.Rate)
}

func (i *Interface) sendIdeal(f frame) {
	net := i.Node.net
	if i.freeAt > net.now+longestBacklog {
		net.Counts.QueueDrops++
		f.lose(QueueFull)
		return
	}
	if !f.unicast {
		i.pay(&f, sendUnicast, sendMulticast)
		for _, link := range i.links {
			i.try(link, &f)
		}
		return
	}
	link, peer := i.LinkTo(f.to), i.station(f.to)
	for try := range i.tries() {
		i.pay(&f, sendUnicast, sendMulticast)
		peer.tried(try+1, link.Rate/1e6)
		if i.try(link, &f) {
			return
		}
	}
	i.giveUp(&f, peer, false)
}

// try sends a frame over a link once, and reports whether it will arrive.
func (i *Interface) try(link Link, f *frame) bool {
	net := i.Node.net
	if link.Rate > 0 {
		i.freeAt = max(i.freeAt, net.now) + link.serialization(f.bytes)
	}
	if !net.crosses(link, f) {
		return false
	}
	i.heardOver(link, f)
	to, arrive := link.Receiver(), f.arrive
	if !to.accept(i, f) {
		return true
	}
	after := func(delay time.Duration) { net.After(link.Delay+delay, func() { arrive(to) }) }
	switch {
	case link.Rate > 0:
		after(i.freeAt - net.now)
	case f.use == Data && f.unicast:
		after(net.Delay)
	default:
		after(pace.Between(net.Random, net.Delay, net.Delay+net.Jitter))
		if f.use.Control() && net.Duplication > 0 && net.Random.Float64() < net.Duplication {
			after(pace.Between(net.Random, net.Delay, net.Delay+2*net.Jitter))
		}
	}
	return true
}

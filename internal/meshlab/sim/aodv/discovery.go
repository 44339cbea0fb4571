package aodv

import (
	"net/netip"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/wire"
)

// search is a route discovery under way at its originator.
type search struct {
	held         []*sim.Datagram
	ttl, retries int
}

func (r *router) hold(d *sim.Datagram) {
	s := r.searches[d.To]
	if s == nil {
		s = &search{ttl: ttlStart}
		if known := r.entry(d.To); known.hops > 0 {
			s.ttl = known.hops + ttlIncrement
		}
		r.searches[d.To] = s
		r.ask(d.To, s)
	}
	if len(s.held) == maxHeld {
		d.Lose(sim.HoldRefused)
		return
	}
	s.held = append(s.held, d)
}

// ask sends the next ring of a search (sections 6.3 and 6.4).
func (r *router) ask(to netip.Addr, s *search) {
	if r.searches[to] != s {
		return
	}
	if !r.requestLimit.Take(r.net.Now()) {
		r.after(time.Second/rateLimit, func() { r.ask(to, s) })
		return
	}
	wait := 2 * nodeTraversalTime * time.Duration(s.ttl+timeoutBuffer)
	if s.ttl > ttlThreshold {
		s.ttl, wait = netDiameter, netTraversalTime<<s.retries
		s.retries++
	}
	r.seq++
	r.requests++
	r.broadcast(request{requestID: requestID{r.node.Addr, r.requests}, originSeq: r.seq, to: to, toSeq: r.entry(to).seq, ttl: s.ttl})
	s.ttl += ttlIncrement
	r.after(wait, func() {
		if r.searches[to] == s && s.retries > rreqRetries {
			r.abandon(to, sim.HeldTooLong)
		}
		r.ask(to, s)
	})
}

func (r *router) abandon(to netip.Addr, cause sim.Cause) {
	for _, d := range r.searches[to].held {
		d.Lose(cause)
	}
	delete(r.searches, to)
}

// release sends the packets that have waited for a route that has now come.
func (r *router) release(to netip.Addr) {
	if s := r.searches[to]; s != nil {
		delete(r.searches, to)
		for _, d := range s.held {
			r.Route(d)
		}
	}
}

type requestID struct {
	origin netip.Addr
	number uint32
}

// request is an RREQ.
type request struct {
	requestID
	to               netip.Addr
	originSeq, toSeq uint32
	hops, ttl        int
}

func (request) kind() wire.Kind { return wire.KindSearch }
func (request) size() int       { return 24 }

// arrive follows sections 6.5 and 6.6.
func (m request) arrive(r *router, back sim.Hop) {
	r.meet(back)
	if m.origin == r.node.Addr || r.seen[m.requestID] {
		return
	}
	r.seen[m.requestID] = true
	r.after(pathDiscoveryTime, func() { delete(r.seen, m.requestID) })

	m.hops++
	r.offer(m.origin, back, m.hops, m.originSeq, 2*netTraversalTime-2*time.Duration(m.hops)*nodeTraversalTime)
	reverse, known := r.active(m.origin), r.active(m.to)
	switch {
	case reverse == nil:
	case m.to == r.node.Addr:
		r.seq = max(r.seq, m.toSeq, 1)
		send(reverse.next, reply{origin: m.origin, to: m.to, seq: r.seq, life: myRouteTimeout})
	case known != nil && known.seq >= max(m.toSeq, 1) && known.next != back:
		known.addPrecursor(back)
		reverse.addPrecursor(known.next)
		send(reverse.next, reply{origin: m.origin, to: m.to, seq: known.seq, hops: known.hops, life: known.expires - r.net.Now()})
	case m.ttl > 1:
		m.ttl, m.toSeq = m.ttl-1, max(m.toSeq, r.entry(m.to).seq)
		r.broadcast(m)
	}
}

// reply is an RREP.
type reply struct {
	origin, to netip.Addr
	seq        uint32
	hops       int
	life       time.Duration
}

func (reply) kind() wire.Kind { return wire.KindReply }
func (reply) size() int       { return 20 }

// arrive follows section 6.7. A reply that only equals our own route is passed on too, or
// a second node that looks for the same destination through us would never hear its answer.
func (m reply) arrive(r *router, back sim.Hop) {
	if m.to == r.node.Addr {
		return
	}
	m.hops++
	r.offer(m.to, back, m.hops, m.seq, m.life)
	r.meet(back)
	forward, reverse := r.active(m.to), r.active(m.origin)
	if forward == nil || reverse == nil || forward.seq != m.seq || forward.hops != m.hops {
		return
	}
	forward.addPrecursor(reverse.next)
	reverse.addPrecursor(forward.next)
	r.keepAlive(m.origin)
	send(reverse.next, m)
}

// Package aodv is a plain AODV (RFC 3561) for the simulator, against which meshd is compared.
//
// It has the expanding ring search and replies from intermediate nodes. It learns of a broken link only when the
// radio gives up a frame, so it sends no hellos. It leaves out what the RFC makes optional: local repair,
// gratuitous replies and blacklists. Unlike the RFC's, a restarted node does not wait before it takes part.
// Messages are not encoded, but take the airtime of the RFC's sizes.
package aodv

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

// The RFC's defaults, from its section 10.
const (
	activeRouteTimeout = 3 * time.Second
	myRouteTimeout     = 2 * activeRouteTimeout
	deletePeriod       = 5 * activeRouteTimeout
	nodeTraversalTime  = 40 * time.Millisecond
	netDiameter        = 35
	netTraversalTime   = 2 * nodeTraversalTime * netDiameter
	pathDiscoveryTime  = 2 * netTraversalTime
	rreqRetries        = 2
	rateLimit          = 10 // a second, of requests and of errors
	timeoutBuffer      = 2
	ttlStart           = 1
	ttlIncrement       = 2
	ttlThreshold       = 7
)

// What the RFC leaves open.
const (
	maxHeld   = 64 // packets for each destination
	maxJitter = 10 * time.Millisecond
)

// Install has AODV route for every node that starts from now on.
func Install(net *sim.Network) {
	net.NewRouter = func(n *sim.Node) sim.Router {
		limit := pace.Bucket{Every: time.Second / rateLimit, Burst: rateLimit}
		return &router{
			net: net, node: n, requestLimit: limit, errorLimit: limit,
			routes: map[netip.Addr]*route{}, searches: map[netip.Addr]*search{}, seen: map[requestID]bool{},
		}
	}
}

type router struct {
	net     *sim.Network
	node    *sim.Node
	stopped bool

	seq, requests uint32
	routes        map[netip.Addr]*route
	searches      map[netip.Addr]*search
	seen          map[requestID]bool

	requestLimit, errorLimit pace.Bucket
}

type route struct {
	next       sim.Hop
	hops       int
	seq        uint32 // 0 if it is unknown
	expires    time.Duration
	precursors []sim.Hop // the neighbors that route through us
}

func (r *route) addPrecursor(hop sim.Hop) {
	if !slices.Contains(r.precursors, hop) {
		r.precursors = append(r.precursors, hop)
	}
}

// entry returns what is known of a destination, which is kept for a while after its route has ended.
func (r *router) entry(to netip.Addr) *route {
	if e := r.routes[to]; e == nil || r.net.Now() > e.expires+deletePeriod {
		r.routes[to] = &route{expires: r.net.Now()}
	}
	return r.routes[to]
}

// active returns a route that may be used, or nil.
func (r *router) active(to netip.Addr) *route {
	if e := r.routes[to]; e != nil && r.net.Now() < e.expires {
		return e
	}
	return nil
}

// offer takes a route if it is newer or shorter than the one in hand (section 6.2).
func (r *router) offer(to netip.Addr, next sim.Hop, hops int, seq uint32, life time.Duration) {
	e := r.entry(to)
	if seq < e.seq || seq == e.seq && r.active(to) != nil && hops >= e.hops {
		return
	}
	e.next, e.hops, e.seq, e.expires = next, hops, seq, max(e.expires, r.net.Now()+life)
	r.release(to)
}

// meet makes a route to the neighbor that a message came from.
func (r *router) meet(neighbor sim.Hop) {
	to := neighbor.To.Node.Addr
	e := r.entry(to)
	e.next, e.hops, e.expires = neighbor, 1, max(e.expires, r.net.Now()+activeRouteTimeout)
	r.release(to)
}

func (r *router) keepAlive(to netip.Addr) {
	if e := r.active(to); e != nil {
		e.expires = max(e.expires, r.net.Now()+activeRouteTimeout)
	}
}

// Route forwards a packet, or holds it at its source, or tells the neighbor that sent it that there is no way.
func (r *router) Route(d *sim.Datagram) {
	switch e := r.active(d.To); {
	case e != nil:
		r.keepAlive(d.To)
		r.keepAlive(d.From)
		r.keepAlive(e.next.To.Node.Addr)
		if d.Previous.From != nil {
			r.keepAlive(d.Previous.From.Node.Addr)
			e.addPrecursor(d.Previous.Back())
		}
		e.next.Forward(d)
	case d.Previous.From == nil:
		r.hold(d)
	default:
		d.Lose(sim.NoRoute)
		r.sendError([]unreachable{{d.To, r.entry(d.To).seq}}, []sim.Hop{d.Previous.Back()})
	}
}

// Stop loses the packets that wait for routes.
func (r *router) Stop() {
	r.stopped = true
	for to := range r.searches {
		r.abandon(to, sim.NodeOff)
	}
}

func (r *router) after(delay time.Duration, do func()) {
	r.net.After(delay, func() {
		if !r.stopped {
			do()
		}
	})
}

// message is one of AODV's three.
type message interface {
	// arrive takes the way back to the neighbor that sent it.
	arrive(at *router, back sim.Hop)
	kind() wire.Kind
	size() int
}

func send(hop sim.Hop, m message) {
	hop.SendControl(m.kind(), m.size(), func(at sim.Router, over sim.Hop) { m.arrive(at.(*router), over.Back()) })
}

// broadcast waits a little, so that neighbors who pass on the same message do not all send at once.
func (r *router) broadcast(m message) {
	r.after(pace.Between(r.net.Random, 0, maxJitter), func() {
		for _, from := range r.node.Interfaces {
			send(sim.Hop{From: from}, m)
		}
	})
}

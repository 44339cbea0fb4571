package lan

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// The election is like that of PIM's designated router, but a forwarder stays while it works. It is apart from the
// querier's, which a device that forwards nothing may win.
const (
	helloInterval = time.Second
	minHelloGap   = 100 * time.Millisecond
	// A peer is forgotten after this long. By then the mesh has delivered all that it sent.
	holdTime = 3500 * time.Millisecond
	// A forwarder that could send no hello for this long, as when its host slept, is about to be replaced.
	leaseTime = 2500 * time.Millisecond
	// A node listens this long before it may forward, which outlasts the lease of one that it cannot hear.
	listenTime = leaseTime
	// After a forwarder resigns, this passes before the next begins, which may get the same packets later.
	handoverGap = 500 * time.Millisecond

	maxPeers = 64
)

// Station is a node's or a host's interface on the LAN.
type Station struct {
	Address netip.Addr
	MAC     [6]byte
}

// candidate is a node on the LAN.
type candidate struct {
	Station
	hello
	heardAt time.Duration
}

// beats prefers a node that reaches the mesh, and then the lower address.
func (c candidate) beats(other candidate) bool {
	if c.has(connected) != other.has(connected) {
		return c.has(connected)
	}
	return cmp.Or(c.Address.Compare(other.Address), slices.Compare(c.MAC[:], other.MAC[:])) < 0
}

type election struct {
	self             candidate
	peers            []candidate
	claimAt          time.Duration // no sooner does this node begin to forward
	helloAt, spokeAt time.Duration
}

func (e *election) hear(now time.Duration, peer candidate) {
	if peer.MAC == e.self.MAC {
		return
	}
	if peer.mesh != e.self.mesh { // only its MAC matters, so that what it puts on the LAN is not taken for a host's
		peer.hello = hello{mesh: peer.mesh}
	}
	i := slices.IndexFunc(e.peers, func(p candidate) bool { return p.MAC == peer.MAC })
	if i < 0 && len(e.peers) == maxPeers {
		return
	}
	if i < 0 {
		i, e.peers = len(e.peers), append(e.peers, candidate{})
	}
	if e.peers[i].hello != peer.hello { // it may have just started, and know of nobody
		e.helloAt = min(e.helloAt, e.spokeAt+minHelloGap)
	}
	if e.peers[i].has(forwarding) && !peer.has(forwarding) {
		e.claimAt = max(e.claimAt, now+handoverGap)
	}
	e.peers[i] = peer
	if peer.has(forwarding) && peer.beats(e.self) {
		e.resign(now)
	}
}

func (e *election) resign(now time.Duration) {
	if e.self.has(forwarding) {
		e.self.flags &^= forwarding
		e.helloAt, e.claimAt = now, now+handoverGap
	}
}

func (e *election) forwards(now time.Duration) bool {
	return e.self.has(forwarding) && now < e.spokeAt+leaseTime
}

// anyPeer leaves out those that have said goodbye, and those of other meshes.
func (e *election) anyPeer(is func(candidate) bool) bool {
	return slices.ContainsFunc(e.peers, func(p candidate) bool { return p.mesh == e.self.mesh && !p.has(leaving) && is(p) })
}

// redundant reports whether this node has a better interface on the same LAN.
func (e *election) redundant() bool {
	return e.anyPeer(func(p candidate) bool { return p.node == e.self.node && p.beats(e.self) })
}

// advance returns the hello that is due, if any, and the addresses of the peers that it has forgotten.
func (e *election) advance(now time.Duration, node Node) (hello []byte, gone []netip.Addr) {
	was := e.self.hello
	e.self.node = node.Address
	e.self.flags &^= connected
	if node.Connected {
		e.self.flags |= connected
	}
	if now >= e.spokeAt+leaseTime {
		e.resign(now)
		e.claimAt = now + listenTime
		for i := range e.peers { // the silence was this node's own, and their packets may be waiting
			e.peers[i].heardAt = now
		}
	}
	e.peers = slices.DeleteFunc(e.peers, func(p candidate) bool {
		if now >= p.heardAt+holdTime {
			gone = append(gone, p.Address)
		}
		return now >= p.heardAt+holdTime
	})
	switch {
	case e.redundant(), !node.Connected && e.anyPeer(func(p candidate) bool { return p.has(connected) }):
		e.resign(now)
	case now >= e.claimAt && !e.anyPeer(func(p candidate) bool { return p.has(forwarding) || p.beats(e.self) }):
		e.self.flags |= forwarding
	}
	if now < e.helloAt && e.self.hello == was {
		return nil, gone
	}
	e.spokeAt, e.helloAt = now, now+helloInterval
	if now < e.claimAt { // a lost hello matters most now
		e.helloAt = min(e.claimAt, now+helloInterval/2)
	}
	return e.self.encode(), gone
}

func (e *election) next(now time.Duration) time.Duration {
	next := e.helloAt
	if now < e.claimAt {
		next = min(next, e.claimAt)
	}
	for _, p := range e.peers {
		next = min(next, p.heardAt+holdTime)
	}
	return next
}

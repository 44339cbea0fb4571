package mcast

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	minJitter, maxJitter = 4 * time.Millisecond, 16 * time.Millisecond

	// Neighbor lists, from which relays are chosen, lag behind a new link for about this long.
	listLag = 2 * time.Second
	// With more neighbors than this, overhearing makes up for loss, and extra copies would only cause collisions.
	fewPeers = 4

	controlBurst = 4096
	// The reserve is for rounds and seeks, without which no packet arrives.
	controlReserve = controlBurst / 2
)

// peer is a neighbor that carries groups.
type peer struct {
	forwarding  Forwarding
	frameAt     time.Duration // of its latest frame
	notSelected bool          // its multipoint relays do not include this node
}

// flooder is what a node needs to pass records on.
type flooder struct {
	peers       map[*neighbor.Neighbor]*peer
	activePeers []*neighbor.Neighbor // the usable peers that forward as this node does
	generation  uint64
	stale       bool
	newPeerAt   time.Duration // when a peer last appeared that relays chosen from older lists might miss
	relays      *wire.Relays  // nil until needed

	budget    pace.Bucket
	peerSyncs pace.Bucket // limited, since with many new links another node has probably updated the new peer
	waiting   []func()
	flushAt   time.Duration
}

func newFlooder() flooder {
	return flooder{
		peers:     map[*neighbor.Neighbor]*peer{},
		budget:    pace.Bucket{Every: time.Millisecond, Burst: controlBurst},
		peerSyncs: pace.Bucket{Every: 5 * time.Second, Burst: fewPeers},
	}
}

// hearPeer reports whether the neighbor forwards as this node does.
func (p *Plane) hearPeer(n *neighbor.Neighbor, m *wire.Group) bool {
	f := &p.flooder
	if m.Forwarding != 0 && f.peers[n] == nil { // it cannot change without a restart
		f.peers[n], f.stale = &peer{forwarding: kinds[0]}, true
		if int(m.Forwarding) < len(kinds) {
			f.peers[n].forwarding = kinds[m.Forwarding]
		}
	}
	if !p.compatible(n) {
		return false
	}
	if m.Relays != nil {
		f.peers[n].notSelected = !m.Relays.All && !slices.Contains(m.Relays.Nodes, p.table.Self.ID)
	}
	return true
}

func (p *Plane) compatible(n *neighbor.Neighbor) bool {
	peer := p.flooder.peers[n]
	return peer != nil && peer.forwarding == p.settings.Forwarding
}

// reviewPeers updates the active peers after links have changed. A new peer is sent the current rounds and memberships,
// which merges partitions.
func (p *Plane) reviewPeers(now time.Duration) {
	f := &p.flooder
	if f.generation == p.ifaces.Generation && !f.stale {
		return
	}
	before := f.activePeers
	f.generation, f.stale, f.relays, f.activePeers = p.ifaces.Generation, false, nil, nil
	for _, n := range p.ifaces.Neighbors {
		if !n.Usable() || !p.compatible(n) {
			continue
		}
		f.activePeers = append(f.activePeers, n)
		if !slices.Contains(before, n) {
			if len(before) <= fewPeers {
				f.newPeerAt = now
			}
			if len(p.groups)+p.zone.size > 0 && f.peerSyncs.Take(now) {
				p.syncRounds(now, n)
				p.syncZone(now, n)
			}
		}
	}
	p.wakeAll(p.soon(now))
}

// asksToFlood reports whether the neighbor wants this node to flood the record.
func (p *Plane) asksToFlood(n *neighbor.Neighbor, s wire.Spread) bool {
	return s.HopLimit > 1 && (s.Scope == wire.ScopeAll || s.Scope == wire.ScopeRelays && (s.Direct || !p.flooder.peers[n].notSelected))
}

// soon returns a jittered moment in the near future. All of this node's pending floods share it, and so share packets.
func (p *Plane) soon(now time.Duration) time.Duration {
	if f := &p.flooder; now > f.flushAt {
		f.flushAt = now + pace.Between(p.random, minJitter, maxJitter)
	}
	return p.flooder.flushAt
}

func (p *Plane) spendBudget(now time.Duration, reserve int) bool {
	ok := p.flooder.budget.TakeAbove(now, reserve)
	if !ok {
		p.Dropped[ControlBudget]++
	}
	return ok
}

// floodSoon has add put a record in each message of a flood. The neighbor that it came from needs no copy.
func (p *Plane) floodSoon(now time.Duration, from *neighbor.Neighbor, add func(m *wire.Group, direct bool)) {
	at := p.soon(now)
	p.flooder.waiting = append(p.flooder.waiting, func() {
		add(p.multicast(at), false)
		for _, n := range p.flooder.activePeers {
			if n != from && p.needsCopy(n) {
				add(p.to(n), true)
			}
		}
	})
}

func (p *Plane) flush(now time.Duration) {
	if f := &p.flooder; now >= f.flushAt {
		for _, send := range f.waiting {
			send()
		}
		f.waiting = nil
	}
}

// multicast returns the multicast message, which names the relays.
func (p *Plane) multicast(now time.Duration) *wire.Group {
	m := &p.ifaces.Multicast().Group
	m.Relays = p.relays()
	if now < p.flooder.newPeerAt+listLag {
		m.Relays = &wire.Relays{All: true}
	}
	return m
}

func (p *Plane) to(n *neighbor.Neighbor) *wire.Group { return &p.ifaces.To(&n.Link).Group }

func (p *Plane) relays() *wire.Relays {
	f := &p.flooder
	if f.relays != nil {
		return f.relays
	}
	f.relays = &wire.Relays{All: true}
	if p.settings.Relays {
		if cover := p.ifaces.Cover(p.compatible, func(*neighbor.Neighbor) bool { return false }); len(cover) <= wire.MaxRelays {
			f.relays.All = false
			for _, n := range cover {
				f.relays.Nodes = append(f.relays.Nodes, n.Node)
			}
		}
	}
	return f.relays
}

func lossy(q linkest.Quality) bool { return q < linkest.Perfect-linkest.Perfect/20 }

// needsCopy reports whether the neighbor should get a flood by unicast too: its link is lossy, and it has few other
// sources.
func (p *Plane) needsCopy(n *neighbor.Neighbor) bool {
	return lossy(n.Out) && (!p.crowded() || len(n.Links) <= fewPeers)
}

// crowded reports whether the node has many peers. It counts those with failed links too, or congestion would look like
// a sparse mesh.
func (p *Plane) crowded() bool { return len(p.flooder.peers) > fewPeers }

// routeTo returns the route in use to a node, or nil.
func (p *Plane) routeTo(node netip.Addr) *route.Offer {
	if e := p.table.Find(route.Host(node)); e != nil {
		return e.Selected
	}
	return nil
}

// nextHop returns the peer through which the route to a node leads, or nil.
func (p *Plane) nextHop(node netip.Addr) *neighbor.Neighbor {
	if offer := p.routeTo(node); offer != nil {
		if n := p.ifaces.Find(offer.Via.LinkID); p.compatible(n) {
			return n
		}
	}
	return nil
}

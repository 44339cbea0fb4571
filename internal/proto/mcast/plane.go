package mcast

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	sweepEvery = time.Second
	longAgo    = -24 * time.Hour
)

// Plane is one node's part in carrying groups.
type Plane struct {
	Counts
	// NoGroupSocket says that no frame can be received. The node then does not advertise its kind of forwarding, so that
	// no branch leads through it.
	NoGroupSocket bool

	settings Settings
	behavior mode.Behavior
	table    *route.Table
	ifaces   *iface.Set
	random   *rand.Rand

	groups         []*group // sorted
	next           time.Duration
	roots, senders int           // in all groups
	held           int           // bytes
	serial         uint32        // of the node's latest round or membership
	electionJitter time.Duration // delays becoming a leader, so that few nodes do so at once
	zone           zone
	flooder        flooder
	sought         map[seekKey]damper

	boot     uint32 // new at every start, even one that takes over the links' boot id, since the numbers here begin again
	number   uint32 // of the node's latest packet or seek
	windows  map[wire.Origin]*window
	partials []*partial
	limiter  limiter
	sweepAt  time.Duration

	// These wait to be taken.
	frames    [][]byte
	delivered []Delivery
}

// New returns a plane that knows of no group.
func New(settings Settings, table *route.Table, ifaces *iface.Set, random *rand.Rand) *Plane {
	p := &Plane{
		settings: settings, table: table, ifaces: ifaces, random: random, boot: ifaces.Boot,
		electionJitter: pace.Between(random, 0, maxElectionJitter), flooder: newFlooder(),
		zone: zone{members: map[netip.Addr][]*member{}}, sought: map[seekKey]damper{},
		windows: map[wire.Origin]*window{}, limiter: limiter{streams: map[streamID]*stream{}},
	}
	p.limiter.setRate(settings.MaxRate)
	return p
}

// Reconfigure changes the settings, other than the ranges and the kind of forwarding.
func (p *Plane) Reconfigure(now time.Duration, settings Settings) {
	p.settings.Zones, p.settings.Relays, p.flooder.relays = settings.Zones, settings.Relays, nil
	p.settings.BorderSearch = settings.BorderSearch
	p.limiter.setRate(settings.MaxRate)
	p.wakeAll(now)
}

// Receive takes a neighbor's records.
func (p *Plane) Receive(now time.Duration, n *neighbor.Neighbor, message *wire.Message) {
	m := &message.Group
	if !p.hearPeer(n, m) || p.settings.Forwarding == Flood {
		return
	}
	for _, membership := range m.Memberships {
		if p.carried(membership.Group) {
			p.hearMembership(now, n, membership)
		}
	}
	for _, query := range m.Queries {
		if p.carried(query.Group) {
			p.hearQuery(now, n, query)
		}
	}
	for _, graft := range m.Grafts {
		p.hearGraft(now, n, graft)
	}
	for _, seek := range m.Seeks {
		if p.carried(seek.Group) {
			p.hearSeek(now, n, seek)
		}
	}
}

// Behave changes what the plane learns of its zone and passes on.
func (p *Plane) Behave(now time.Duration, behavior mode.Behavior) {
	p.behavior = behavior
	p.wakeAll(now)
}

// Delivery is an IPv4 packet for a group that this node has joined.
type Delivery struct {
	Origin netip.Addr // the node that sent it into the mesh
	Packet []byte
}

// TakeData hands over the frames to multicast, and the packets for this node's members.
func (p *Plane) TakeData() (frames [][]byte, delivered []Delivery) {
	frames, delivered = p.frames, p.delivered
	p.frames, p.delivered = nil, nil
	return frames, delivered
}

// RouteChanged does nothing: the plane looks up routes when it needs them.
func (p *Plane) RouteChanged(time.Duration, *route.Entry) {}

// Step does nothing: all of the plane's work waits for Publish, by when the routes are final.
func (p *Plane) Step(time.Duration) {}

// Publish does what is due. A node with no address does nothing.
func (p *Plane) Publish(now time.Duration, hello bool) {
	if !p.table.Self.Named() {
		return
	}
	if hello && !p.NoGroupSocket {
		p.ifaces.Multicast().Group.Forwarding = uint8(slices.Index(kinds, p.settings.Forwarding))
	}
	if now >= p.sweepAt { // not a deadline: hellos wake the node often enough
		p.sweep(now)
	}
	p.reviewPeers(now)
	if now >= p.next {
		p.next = pace.Never
		p.groups = slices.DeleteFunc(p.groups, func(g *group) bool {
			if now >= g.next {
				p.stepGroup(now, g)
			}
			p.next = min(p.next, g.next)
			return g.unused()
		})
	}
	p.flush(now)
}

// Next is when Publish has something to do.
func (p *Plane) Next() time.Duration {
	if !p.table.Self.Named() {
		return pace.Never
	}
	if len(p.flooder.waiting) > 0 {
		return min(p.next, p.flooder.flushAt)
	}
	return p.next
}

func (p *Plane) wake(g *group, at time.Duration) { g.next, p.next = min(g.next, at), min(p.next, at) }

func (p *Plane) wakeAll(now time.Duration) {
	for _, g := range p.groups {
		p.wake(g, now)
	}
}

func (p *Plane) sweep(now time.Duration) {
	p.sweepAt = now + sweepEvery
	p.limiter.sweep(now)
	p.zone.sweep(now)
	maps.DeleteFunc(p.sought, func(_ seekKey, d damper) bool { return d.expired(now) })
	maps.DeleteFunc(p.windows, func(_ wire.Origin, w *window) bool { return now >= w.usedAt+sourceMemory })
	maps.DeleteFunc(p.flooder.peers, func(n *neighbor.Neighbor, _ *peer) bool { return p.ifaces.Find(n.LinkID) != n })
	before := len(p.partials)
	p.partials = slices.DeleteFunc(p.partials, func(q *partial) bool { return now >= q.begun+partialTime })
	p.Dropped[Incomplete] += uint64(before - len(p.partials))
}

func (p *Plane) self() wire.Origin { return wire.Origin{Node: p.table.Self.ID, Boot: p.boot} }

// isSelf reports whether the origin is this node, including before a restart or a change of address.
func (p *Plane) isSelf(o wire.Origin) bool {
	return o.Node == p.table.Self.ID || o.Boot == p.boot
}

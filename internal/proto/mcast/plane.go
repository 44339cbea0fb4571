package mcast

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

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

var kinds = []Forwarding{"unknown", Mesh, Tree, Flood}

type peer struct{ forwarding Forwarding }

// Plane is one node's part in carrying groups.
type Plane struct {
	Counts
	// Frames and Delivered gather until the engine takes them.
	Frames, Delivered [][]byte
	// Watched are the links on which streams depend, with the rate at which to probe each.
	Watched map[*neighbor.Neighbor]int

	settings  Settings
	table     *route.Table
	neighbors *neighbor.Set
	out       *wire.Outbox

	number   uint32
	joined   map[netip.Addr]bool
	peers    map[*neighbor.Neighbor]*peer
	windows  map[wire.Origin]*window
	partials []*partial
	limiter  limiter
	sweepAt  time.Duration
}

// New returns a plane that knows of no group.
func New(settings Settings, table *route.Table, neighbors *neighbor.Set, out *wire.Outbox, _ *rand.Rand) *Plane {
	p := &Plane{
		settings: settings, table: table, neighbors: neighbors, out: out, peers: map[*neighbor.Neighbor]*peer{},
		windows: map[wire.Origin]*window{}, limiter: limiter{streams: map[streamID]*stream{}},
	}
	p.limiter.setRate(settings.MaxRate)
	return p
}

// Reconfigure changes the settings, other than the ranges and the kind of forwarding.
func (p *Plane) Reconfigure(_ time.Duration, settings Settings) { p.limiter.setRate(settings.MaxRate) }

// SetMemberships lists the groups that this host has joined.
func (p *Plane) SetMemberships(_ time.Duration, joined []netip.Addr) {
	p.joined = map[netip.Addr]bool{}
	for _, addr := range joined {
		if p.settings.Carries(addr) {
			p.joined[addr] = true
		}
	}
}

// Hear takes a neighbor's records.
func (p *Plane) Hear(_ time.Duration, n *neighbor.Neighbor, m *wire.Group) {
	if m.Forwarding != 0 && int(m.Forwarding) < len(kinds) {
		p.peers[n] = &peer{kinds[m.Forwarding]}
	}
}

// Step does what is due, and reports whether Watched has changed.
func (p *Plane) Step(now time.Duration, _ mode.Behavior, hello bool) bool {
	if hello {
		p.out.All.Group.Forwarding = uint8(slices.Index(kinds, p.settings.Forwarding))
	}
	if now >= p.sweepAt {
		p.sweepAt = now + sweepEvery
		p.limiter.sweep(now)
		maps.DeleteFunc(p.windows, func(_ wire.Origin, w *window) bool { return now >= w.usedAt+sourceMemory })
		maps.DeleteFunc(p.peers, func(n *neighbor.Neighbor, _ *peer) bool { return n.State == neighbor.Lost })
		p.partials = slices.DeleteFunc(p.partials, func(q *partial) bool { return now >= q.begun+partialTime })
	}
	return false
}

// Next is when Step has something to do.
func (p *Plane) Next() time.Duration { return pace.Never }

func (p *Plane) self() wire.Origin { return wire.Origin{Node: p.table.Self.ID, Boot: p.neighbors.Boot} }

// mine reports whether the origin is this node, before a restart or a change of address too.
func (p *Plane) mine(o wire.Origin) bool {
	return o.Node == p.table.Self.ID || o.Boot == p.neighbors.Boot
}

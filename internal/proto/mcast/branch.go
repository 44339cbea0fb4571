package mcast

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	maxRoots = 2048
	// A new round is adopted only after this wait for the current parents' copies, or for one over a link that is not
	// fading. Otherwise branches would follow whichever copy happened to arrive first.
	parentWait = 100 * time.Millisecond
)

// branch is a node's place in the structure that grows from one root.
//
// A parent must offer a newer round than the node's, or the same round at a lower cost.
// That is the route table's feasibility condition, and keeps branches free of cycles.
type branch struct {
	root wire.Origin
	own  bool

	round     uint32
	cost      route.Cost // Infinite until the node adopts a round
	interval  time.Duration
	flood     bool // the round says that every node is to forward
	roundAt   time.Duration
	expiresAt time.Duration
	newerAt   time.Duration // when a newer round was first offered

	// What the node has to do for this round, and has done.
	spread          wire.Spread
	asked           bool
	flooded         wire.Scope
	toldChildren    bool
	toward, carried []netip.Addr

	offers   []*offer
	parents  []*parent
	children []*child

	seeker      seeker
	soughtEarly bool          // it has already sought a round to replace its fading parents
	suspectAt   time.Duration // when the root counts as gone, unless a new round comes
}

// offer is a neighbor's latest query.
type offer struct {
	wire.Query
	from        *neighbor.Neighbor
	peer        *peer
	expiresAt   time.Duration
	asksToFlood bool
	failed      bool // it has left joins unanswered
}

// live reports whether the root is running, as far as is known.
func (b *branch) live() bool { return b.interval != 0 }

func (b *branch) rootAlive(now time.Duration) bool { return b.live() && now < b.suspectAt }

func (b *branch) isNewer(o *offer) bool { return b.cost == route.Infinite || after(o.Round, b.round) }

func (g *group) branch(root wire.Origin) *branch {
	for _, b := range g.branches {
		if b.root == root {
			return b
		}
	}
	return nil
}

func (b *branch) offerFrom(n *neighbor.Neighbor) *offer {
	for _, o := range b.offers {
		if o.from == n {
			return o
		}
	}
	return nil
}

func (p *Plane) hearQuery(now time.Duration, n *neighbor.Neighbor, q wire.Query) {
	if p.isSelf(q.Root) || !q.Root.Node.Is4() || q.Cost == route.Infinite {
		return
	}
	if len(p.groups) >= maxGroups && p.find(q.Group) == nil {
		p.Dropped[GroupsFull]++
		return
	}
	g := p.open(q.Group)
	p.wake(g, p.soon(now))
	if q.Interval != 0 {
		q.Interval = min(max(q.Interval, roundEvery), maxInterval)
	}
	fresh := offer{Query: q, from: n, peer: p.flooder.peers[n], expiresAt: now + min(q.Life, lifetime(maxInterval)), asksToFlood: p.asksToFlood(n, q.Spread)}
	b := g.branch(q.Root)
	if b == nil {
		if p.roots >= maxRoots {
			p.Dropped[RootsFull]++
			return
		}
		b = &branch{root: q.Root, cost: route.Infinite, expiresAt: fresh.expiresAt, newerAt: pace.Never, suspectAt: pace.Never}
		g.branches = append(g.branches, b)
		p.roots++
	}
	if b.parent(n) != nil && fresh.Children > 0 {
		fresh.Children-- // count only its other children
	}
	switch o := b.offerFrom(n); {
	case o == nil:
		b.offers = append(b.offers, &fresh)
	case after(q.Round, o.Round):
		*o = fresh
	case q.Round == o.Round:
		o.Scope, o.asksToFlood = max(o.Scope, q.Scope), o.asksToFlood || fresh.asksToFlood
		o.Toward = append(o.Toward, q.Toward...)
		o.Toward = o.Toward[:min(len(o.Toward), wire.MaxRelays)]
	}
}

func (p *Plane) stepBranch(now time.Duration, g *group, b *branch) {
	b.children = slices.DeleteFunc(b.children, func(c *child) bool { return c.State == neighbor.Lost || g.due(now, c.expiresAt) })
	if !b.own {
		p.adoptRound(now, g, b)
		b.offers = slices.DeleteFunc(b.offers, func(o *offer) bool {
			return o.from.State == neighbor.Lost || o.Round != b.round && !b.isNewer(o)
		})
		p.chooseParents(now, g, b)
		p.checkParents(now, g, b)
		p.graft(now, g, b)
		p.passOn(now, g, b)
		p.repair(now, g, b)
	}
	if !b.live() {
		b.children = nil
	}
	p.accept(now, g, b)
}

// adoptRound moves to the newest round that a usable neighbor offers.
func (p *Plane) adoptRound(now time.Duration, g *group, b *branch) {
	var best *offer
	for _, o := range b.offers {
		if b.isNewer(o) && o.total() != route.Infinite &&
			(best == nil || after(o.Round, best.Round) || o.Round == best.Round && b.compare(o, best) < 0) {
			best = o
		}
	}
	if best == nil {
		b.newerAt = pace.Never
		return
	}
	b.newerAt = min(b.newerAt, now)
	awaited := best.from.Fading || slices.ContainsFunc(b.parents, func(up *parent) bool {
		o := b.offerFrom(up.Neighbor)
		return up.Usable() && o != nil && o.Round != best.Round
	})
	if awaited && !g.due(now, b.newerAt+parentWait) {
		return
	}
	b.begin(now, best.Round, best.Interval)
	b.cost, b.expiresAt, b.flood = best.total(), best.expiresAt, best.Flood
	g.due(now, b.expiresAt)
	if b.flood {
		g.overrun.extend(now)
	}
	for _, up := range b.parents {
		if !up.accepted || now >= g.dataAt+g.gapTimeout { // while packets arrive, an accepted graft needs no early refresh
			up.dueAt, up.tries = now, 0
		}
	}
	if r := g.root; r != nil && b.live() && p.settings.Forwarding == Tree && r.root.Node.Less(b.root.Node) {
		r.ask(wire.ScopeAll) // the other leader resigns once it hears our round
	}
}

func (b *branch) begin(now time.Duration, round uint32, interval time.Duration) {
	b.round, b.interval, b.roundAt, b.newerAt, b.suspectAt = round, interval, now, pace.Never, pace.Never
	b.spread, b.asked, b.flooded, b.toldChildren, b.toward, b.carried = wire.Spread{}, false, wire.ScopeZone, false, nil, nil
}

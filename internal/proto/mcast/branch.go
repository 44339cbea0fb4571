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
	// A new round waits this long for the present parents' copies, or for one over a sound link, so
	// that branches do not move with the luck of the flood.
	parentWait = 100 * time.Millisecond
)

// branch is a node's place in the structure that grows from one root.
//
// A parent must offer a newer round than the node's, or the same round at a lower cost.
// That is the route table's admission rule, and keeps branches free of cycles.
type branch struct {
	root wire.Origin
	own  bool

	round     uint32
	cost      route.Cost // Infinite until the node takes up a round
	interval  time.Duration
	flood     bool // the round says that every node is to forward
	roundAt   time.Duration
	expiresAt time.Duration
	newsAt    time.Duration // when a newer round was first offered

	// What the node has to do for this round, and has done.
	spread          wire.Spread
	asked           bool
	flooded         wire.Scope
	toldChildren    bool
	toward, carried []netip.Addr

	offers   []*offer
	parents  []*parent
	children []*child

	seeker  seeker
	warned  bool          // it has sought a way around its fading parents
	doubtAt time.Duration // when the root counts as gone, unless a new round comes
}

// offer is a neighbor's latest query.
type offer struct {
	wire.Query
	from      *neighbor.Neighbor
	peer      *peer
	expiresAt time.Duration
	asks      bool
	failed    bool // it has left joins unanswered
}

// live reports whether the root is running, as far as is known.
func (b *branch) live() bool { return b.interval != 0 }

func (b *branch) trusted(now time.Duration) bool { return b.live() && now < b.doubtAt }

func (b *branch) isNews(o *offer) bool { return b.cost == route.Infinite || after(o.Round, b.round) }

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
	if p.mine(q.Root) || !q.Root.Node.Is4() || q.Cost == route.Infinite {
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
	fresh := offer{Query: q, from: n, peer: p.flooder.peers[n], expiresAt: now + min(q.Life, lifetime(maxInterval)), asks: p.asks(n, q.Spread)}
	b := g.branch(q.Root)
	if b == nil {
		if p.roots >= maxRoots {
			p.Dropped[RootsFull]++
			return
		}
		b = &branch{root: q.Root, cost: route.Infinite, expiresAt: fresh.expiresAt, newsAt: pace.Never, doubtAt: pace.Never}
		g.branches = append(g.branches, b)
		p.roots++
	}
	if b.parent(n) != nil && fresh.Children > 0 {
		fresh.Children-- // from here on it counts only the others
	}
	switch o := b.offerFrom(n); {
	case o == nil:
		b.offers = append(b.offers, &fresh)
	case after(q.Round, o.Round):
		*o = fresh
	case q.Round == o.Round:
		o.Scope, o.asks = max(o.Scope, q.Scope), o.asks || fresh.asks
		o.Toward = append(o.Toward, q.Toward...)
		o.Toward = o.Toward[:min(len(o.Toward), wire.MaxRelays)]
	}
}

func (p *Plane) stepBranch(now time.Duration, g *group, b *branch) {
	b.children = slices.DeleteFunc(b.children, func(c *child) bool { return c.State == neighbor.Lost || g.due(now, c.expiresAt) })
	if !b.own {
		p.takeUpRound(now, g, b)
		b.offers = slices.DeleteFunc(b.offers, func(o *offer) bool {
			return o.from.State == neighbor.Lost || o.Round != b.round && !b.isNews(o)
		})
		p.chooseParents(now, g, b)
		p.watch(now, g, b)
		p.graft(now, g, b)
		p.passOn(now, g, b)
		p.repair(now, g, b)
	}
	if !b.live() {
		b.children = nil
	}
	p.accept(now, g, b)
}

// takeUpRound moves to the newest round that a usable neighbor offers.
func (p *Plane) takeUpRound(now time.Duration, g *group, b *branch) {
	var best *offer
	for _, o := range b.offers {
		if b.isNews(o) && o.total() != route.Infinite &&
			(best == nil || after(o.Round, best.Round) || o.Round == best.Round && b.compare(o, best) < 0) {
			best = o
		}
	}
	if best == nil {
		b.newsAt = pace.Never
		return
	}
	b.newsAt = min(b.newsAt, now)
	awaited := best.from.Fading || slices.ContainsFunc(b.parents, func(up *parent) bool {
		o := b.offerFrom(up.Neighbor)
		return up.Usable() && o != nil && o.Round != best.Round
	})
	if awaited && !g.due(now, b.newsAt+parentWait) {
		return
	}
	b.begin(now, best.Round, best.Interval)
	b.cost, b.expiresAt, b.flood = best.total(), best.expiresAt, best.Flood
	if g.due(now, b.expiresAt); b.flood {
		g.overrun.extend(now)
	}
	for _, up := range b.parents {
		if !up.accepted || now >= g.dataAt+g.patience { // packets show that a branch stands
			up.dueAt, up.tries = now, 0
		}
	}
	if r := g.root; r != nil && b.live() && p.settings.Forwarding == Tree && r.root.Node.Less(b.root.Node) {
		r.ask(wire.ScopeAll) // the rival gives way once it hears of us
	}
}

func (b *branch) begin(now time.Duration, round uint32, interval time.Duration) {
	b.round, b.interval, b.roundAt, b.newsAt, b.doubtAt = round, interval, now, pace.Never, pace.Never
	b.spread, b.asked, b.flooded, b.toldChildren, b.toward, b.carried = wire.Spread{}, false, wire.ScopeZone, false, nil, nil
}

package mcast

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	graftRetry = 200 * time.Millisecond
	// A parent that leaves this many grafts unanswered is marked as failed.
	maxGraftTries = 2
)

// parent is a neighbor through which the node joins a root.
type parent struct {
	*neighbor.Neighbor
	peer                 *peer
	accepted             bool
	acceptedAt, testedAt time.Duration
	tries                int // since its last answer
	dueAt                time.Duration
}

// child is a neighbor that joins a root through the node.
type child struct {
	*neighbor.Neighbor
	expiresAt time.Duration
	waiting   bool // for an answer
}

func (b *branch) parent(n *neighbor.Neighbor) *parent {
	if i := slices.IndexFunc(b.parents, func(up *parent) bool { return up.Neighbor == n }); i >= 0 {
		return b.parents[i]
	}
	return nil
}

func (b *branch) child(n *neighbor.Neighbor) *child {
	if i := slices.IndexFunc(b.children, func(c *child) bool { return c.Neighbor == n }); i >= 0 {
		return b.children[i]
	}
	return nil
}

// attached reports whether the branch is known to reach the root.
func (b *branch) attached() bool {
	return b.own || slices.ContainsFunc(b.parents, func(up *parent) bool { return up.accepted })
}

func (o *offer) total() route.Cost { return o.from.Reach(o.Cost) }

// compare ranks offers by cost. It favors the present parents, and neighbors that forward for others anyway.
func (b *branch) compare(x, y *offer) int {
	rank := func(o *offer) int {
		rank := int(o.total())
		switch {
		case o.failed:
			rank += int(route.Infinite)
		case b.parent(o.from) == nil || o.from.Fading:
		case lossy(o.from.In()): // such costs are noisy
			rank -= rank / 3
		default:
			rank -= int(o.from.Unit) / 3
		}
		if o.Children > 0 {
			rank -= int(o.from.Unit) / 2
		}
		return rank
	}
	return cmp.Or(rank(x)-rank(y), x.from.Node.Compare(y.from.Node))
}

// feasible lists the offers that cannot close a cycle, best first.
func (b *branch) feasible() (offers []*offer) {
	for _, o := range b.offers {
		if o.total() != route.Infinite && (b.isNewer(o) || o.Round == b.round && o.Cost < b.cost) {
			offers = append(offers, o)
		}
	}
	slices.SortStableFunc(offers, b.compare)
	return offers
}

// needs reports whether the node has a reason to be on the branch.
func (p *Plane) needs(now time.Duration, g *group, b *branch) bool {
	wants := g.joined || g.sending && p.settings.Forwarding == Tree
	return !g.graftsSuspended(now) && (b.live() && len(b.children) > 0 || b.rootAlive(now) && wants)
}

func (p *Plane) chooseParents(now time.Duration, g *group, b *branch) {
	var chosen []*offer
	if p.needs(now, g, b) {
		chosen = b.feasible()
		want := 1
		if len(chosen) > 0 && p.settings.Forwarding == Mesh && lossy(chosen[0].from.In()) && !p.crowded() {
			want = 2 // frames are sent once, so only another path makes up for loss
		}
		chosen = chosen[:min(len(chosen), want)]
	}
	var parents []*parent
	for _, o := range chosen {
		parents = append(parents, cmp.Or(b.parent(o.from), &parent{Neighbor: o.from, peer: o.peer}))
	}
	for _, up := range b.parents {
		if !slices.Contains(parents, up) && up.Usable() && up.tries < maxGraftTries && b.live() && !g.graftsSuspended(now) {
			p.sendGraft(up.Neighbor, wire.Graft{Step: wire.Prune, Group: g.addr, Root: b.root})
		}
	}
	b.parents = parents
}

// graft joins each parent from time to time, and until it answers.
func (p *Plane) graft(now time.Duration, g *group, b *branch) {
	for _, up := range b.parents {
		if !g.due(now, up.dueAt) || up.tries > 0 && p.receiving(now, g, b) {
			continue
		}
		if o := b.offerFrom(up.Neighbor); up.tries >= maxGraftTries && !o.failed {
			up.accepted, o.failed, g.next = false, true, now // choose parents again at once
			continue
		}
		p.sendGraft(up.Neighbor, wire.Graft{Step: wire.Join, Group: g.addr, Root: b.root, Life: 3*b.interval + time.Second})
		up.dueAt = now + pace.Backoff(graftRetry, up.tries, b.interval)
		up.tries++
		g.due(now, up.dueAt)
	}
}

func (p *Plane) accept(now time.Duration, g *group, b *branch) {
	for _, c := range b.children {
		if c.waiting && (b.attached() || p.receiving(now, g, b) || g.graftsSuspended(now)) {
			c.waiting = false
			p.sendGraft(c.Neighbor, wire.Graft{Step: wire.Accept, Group: g.addr, Root: b.root})
		}
	}
}

func (p *Plane) sendGraft(n *neighbor.Neighbor, graft wire.Graft) {
	m := p.to(n)
	m.Grafts = append(m.Grafts, graft)
}

func (p *Plane) hearGraft(now time.Duration, n *neighbor.Neighbor, graft wire.Graft) {
	g := p.find(graft.Group)
	if g == nil {
		return
	}
	b := g.branch(graft.Root)
	if b == nil || !b.live() {
		return
	}
	p.wake(g, now)
	switch graft.Step {
	case wire.Join:
		if b.child(n) == nil {
			b.children = append(b.children, &child{Neighbor: n})
		}
		*b.child(n) = child{n, now + min(graft.Life, lifetime(maxInterval)), true}
	case wire.Accept:
		if up := b.parent(n); up != nil {
			up.accepted, up.acceptedAt, up.tries, up.dueAt = true, now, 0, now+b.interval*3/2
			b.offerFrom(n).failed = false
		}
	case wire.Prune:
		b.children = slices.DeleteFunc(b.children, func(c *child) bool { return c.Neighbor == n })
	}
}

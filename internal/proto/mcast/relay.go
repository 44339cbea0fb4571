package mcast

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/wire"
)

func (b *branch) query(now time.Duration, g *group, scope wire.Scope, direct bool) wire.Query {
	return wire.Query{
		Spread: wire.Spread{Scope: scope, Direct: direct, HopLimit: b.spread.HopLimit},
		Group:  g.addr, Root: b.root, Round: b.round, Life: max(b.expiresAt-now, 0), Interval: b.interval,
		Cost: b.cost, Children: uint8(min(len(b.children), 255)), Flood: b.flood,
	}
}

// gather adds up what the neighbors' copies of this round ask of the node.
func (b *branch) gather() {
	for _, o := range b.offers {
		if o.Round != b.round || b.isNewer(o) {
			continue
		}
		b.spread.Scope, b.spread.HopLimit = max(b.spread.Scope, o.Scope), max(b.spread.HopLimit, max(o.HopLimit, 1)-1)
		b.asked = b.asked || o.asksToFlood
		for _, member := range o.Toward {
			if len(b.toward)+len(b.carried) < wire.MaxRelays && !slices.Contains(b.toward, member) && !slices.Contains(b.carried, member) {
				b.toward = append(b.toward, member)
			}
		}
		o.Toward = nil
	}
}

// passOn sends the round on, once: by multicast if the node is a relay or has
// children, and by unicast to children, toward members, and over lossy links that have no alternative.
func (p *Plane) passOn(now time.Duration, g *group, b *branch) {
	b.gather()
	flood := b.spread.Scope > b.flooded && (b.asked || len(b.children) > 0)
	tell := !b.toldChildren && len(b.children) > 0
	toward := b.toward
	b.toldChildren, b.carried, b.toward = true, append(b.carried, toward...), nil
	if flood {
		b.flooded = b.spread.Scope
	}
	if b.spread.HopLimit == 0 || !flood && !tell && len(toward) == 0 || !p.spendBudget(now, 0) {
		return
	}
	if flood {
		m := p.multicast(now)
		m.Queries = append(m.Queries, b.query(now, g, b.spread.Scope, false))
	}
	beyond := map[*neighbor.Neighbor][]netip.Addr{}
	for _, member := range toward {
		n := p.nextHop(member)
		beyond[n] = append(beyond[n], member)
	}
	for _, n := range p.flooder.activePeers {
		q := b.query(now, g, wire.ScopeZone, true)
		q.Toward = beyond[n]
		o, isChild := b.offerFrom(n), b.child(n) != nil
		switch {
		case flood && (o == nil || o.Round != b.round) && p.needsCopy(n):
			q.Scope = b.spread.Scope
		case !flood && tell && isChild, len(q.Toward) > 0:
		default:
			continue
		}
		m := p.to(n)
		m.Queries = append(m.Queries, q)
	}
}

// syncRounds offers a new peer each root that the node can reach.
func (p *Plane) syncRounds(now time.Duration, n *neighbor.Neighbor) {
	for _, g := range p.groups {
		for _, b := range g.branches {
			if b.rootAlive(now) && b.offerFrom(n) == nil && (b.own || len(b.feasible()) > 0) && p.spendBudget(now, controlReserve) {
				m := p.to(n)
				m.Queries = append(m.Queries, b.query(now, g, wire.ScopeRelays, true))
			}
		}
	}
}

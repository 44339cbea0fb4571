package mcast

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	maxMembers = 4096

	// A join or leave is announced twice. After that, a group's members together refresh about once in refreshShare.
	repeatGap    = 3 * time.Second
	minRefresh   = 2 * time.Minute
	refreshShare = 30 * time.Second
)

// zone holds the memberships that nodes in the zone have announced. No delivery depends on it.
type zone struct {
	members map[netip.Addr][]*member // by group
	size    int
}

type member struct {
	wire.Membership
	expiresAt time.Duration
	passed    bool
}

// announcer announces this node's membership of one group.
type announcer struct {
	joined   bool
	repeatAt time.Duration
}

func (z *zone) sweep(now time.Duration) {
	for addr, members := range z.members {
		kept := slices.DeleteFunc(members, func(m *member) bool { return now >= m.expiresAt })
		z.members[addr], z.size = kept, z.size-len(members)+len(kept)
		if len(kept) == 0 {
			delete(z.members, addr)
		}
	}
}

// learn returns the entry for the announcement, or nil if that is outdated or there is no room.
func (p *Plane) learn(now time.Duration, m wire.Membership) *member {
	z := &p.zone
	fresh := member{Membership: m, expiresAt: now + min(m.Life, 3*maxRefresh)}
	for _, known := range z.members[m.Group] {
		switch {
		case known.Member != m.Member:
			continue
		case after(known.Number, m.Number):
			return nil
		case known.Number != m.Number:
			*known = fresh
		}
		return known
	}
	if z.size >= maxMembers {
		p.Dropped[MembersFull]++
		return nil
	}
	z.members[m.Group] = append(z.members[m.Group], &fresh)
	z.size++
	return &fresh
}

// zoneMembers lists the other members to which the node has a route, sorted.
func (p *Plane) zoneMembers(now time.Duration, group netip.Addr) (nodes []netip.Addr) {
	if !p.settings.Zones || !p.behavior.Learn {
		return nil
	}
	for _, m := range p.zone.members[group] {
		if m.Joined && now < m.expiresAt && p.routeTo(m.Member.Node) != nil {
			nodes = append(nodes, m.Member.Node)
		}
	}
	return sorted(nodes)
}

func (p *Plane) announce(now time.Duration, g *group) {
	h := &g.announcer
	joined := g.joined && p.settings.Zones && p.behavior.Originate
	refresh := min(minRefresh+refreshShare*time.Duration(len(p.zone.members[g.addr])), maxRefresh)
	switch {
	case joined != h.joined:
		h.joined, h.repeatAt = joined, now+repeatGap
	case !g.due(now, h.repeatAt):
		return
	case joined:
		h.repeatAt = now + refresh
	default:
		h.repeatAt = pace.Never
	}
	g.due(now, h.repeatAt)
	p.serial++
	m := wire.Membership{
		Spread: wire.Spread{Scope: wire.ScopeRelays, HopLimit: p.behavior.Radius},
		Group:  g.addr, Member: p.self(), Number: p.serial, Life: 3 * refresh, Joined: joined,
	}
	p.learn(now, m)
	p.floodMembership(now, nil, m)
}

func (p *Plane) hearMembership(now time.Duration, n *neighbor.Neighbor, m wire.Membership) {
	if !p.settings.Zones || !p.behavior.Learn || !p.ifaces.SameArea(n) || m.Member == p.self() || !m.Member.Node.Is4() {
		return
	}
	passes := p.behavior.PassOn && p.asksToFlood(n, m.Spread)
	m.HopLimit = max(m.HopLimit, 1) - 1
	if p.isSelf(m.Member) && m.Joined { // only this node can withdraw a membership from before its restart
		m.Number, m.Joined, m.HopLimit, passes, n = m.Number+1, false, p.behavior.Radius, true, nil
	}
	if known := p.learn(now, m); known != nil && passes && !known.passed {
		known.passed = true
		p.floodMembership(now, n, m)
	}
}

func (p *Plane) floodMembership(now time.Duration, from *neighbor.Neighbor, membership wire.Membership) {
	if p.spendBudget(now, controlReserve) {
		p.floodSoon(now, from, func(m *wire.Group, direct bool) {
			membership.Direct = direct
			m.Memberships = append(m.Memberships, membership)
		})
	}
}

// syncZone gives a new peer the memberships whose zones reach it.
func (p *Plane) syncZone(now time.Duration, n *neighbor.Neighbor) {
	if !p.settings.Zones || !p.ifaces.SameArea(n) {
		return
	}
	for _, group := range slices.SortedFunc(maps.Keys(p.zone.members), netip.Addr.Compare) {
		for _, known := range p.zone.members[group] {
			tells := known.Joined && known.HopLimit > 0 && now < known.expiresAt && (p.behavior.PassOn || known.Member == p.self())
			if tells && p.spendBudget(now, controlReserve) {
				m, membership := p.to(n), known.Membership
				membership.Direct, membership.Life = true, known.expiresAt-now
				m.Memberships = append(m.Memberships, membership)
			}
		}
	}
}

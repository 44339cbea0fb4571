package mcast

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	graftWait = 250 * time.Millisecond // for a parent's answer, before a new round is sought
	seekRetry = 300 * time.Millisecond

	minSeekGap, maxSeekGap = 250 * time.Millisecond, 4 * time.Second
	calmTime               = 3 * time.Second

	// A leader that leaves a seek unanswered for this long counts as gone.
	doubtTime = 600 * time.Millisecond
	// A round this recent may be the answer, and have overtaken the seek.
	answerLead = 200 * time.Millisecond
)

type sought struct {
	group, root netip.Addr
	scope       wire.Scope
}

// damper holds back a node's own seek after a flood for the same thing, and the longer the more of those come.
type damper struct{ at, gap time.Duration }

func (d damper) calm(now time.Duration) bool { return now >= d.at+d.gap+calmTime }

func (d damper) next(now time.Duration) damper {
	if d.gap == 0 || d.calm(now) {
		return damper{now, minSeekGap}
	}
	return damper{now, min(2*d.gap, maxSeekGap)}
}

// seeker paces the seeks for one thing. The zero seeker is at rest.
type seeker struct {
	armed bool
	tries int
	dueAt time.Duration
}

// seek asks for a round while one is wanted: first along a route or through relays, and then through every node.
func (p *Plane) seek(now time.Duration, g *group, s *seeker, wanted bool, wait time.Duration, root netip.Addr) {
	if !wanted {
		*s = seeker{}
		return
	}
	if !s.armed {
		s.armed, s.dueAt = true, now+wait
	}
	if !g.due(now, s.dueAt) {
		return
	}
	p.number++
	p.Repairs++
	seek := wire.Seek{Spread: wire.Spread{Scope: wire.ScopeAll, HopLimit: MaxHops}, Group: g.addr, Asker: p.self(), Number: p.number, Root: root}
	if s.tries == 0 {
		seek.Scope = wire.ScopeRelays
		if target := p.nearest(now, g, root); p.settings.Zones && p.nextHop(target) != nil {
			seek.Scope, seek.Toward = wire.ScopeZone, target
		}
	}
	s.dueAt = now + pace.Backoff(seekRetry, s.tries, maxInterval)
	s.tries++
	g.due(now, s.dueAt)
	p.doubt(now, g, seek)
	p.sendSeek(now, nil, seek)
}

// nearest is the node that can best bring a seek to its root. It is invalid if none is known.
func (p *Plane) nearest(now time.Duration, g *group, root netip.Addr) (node netip.Addr) {
	if root.IsValid() || p.settings.Forwarding != Tree {
		return root
	}
	for _, member := range p.zoneMembers(now, g.addr) {
		if !node.IsValid() || p.routeTo(member).Total() < p.routeTo(node).Total() {
			node = member
		}
	}
	return node
}

// repair seeks a round for a branch that is broken, and one for a branch that is about to break.
func (p *Plane) repair(now time.Duration, g *group, b *branch) {
	fading := g.streaming() && len(b.parents) > 0 && !slices.ContainsFunc(b.parents, func(up *parent) bool { return !up.Fading })
	if !fading {
		b.warned = false
	}
	var wait time.Duration
	switch {
	case len(b.parents) == 0:
	case b.offerFrom(b.parents[0].Neighbor).failed:
		b.seeker.tries = max(b.seeker.tries, 1) // routes and relays may still lead through it
	default:
		wait = graftWait
	}
	wanted := p.needs(now, g, b) && g.active(now) && (!b.attached() && !p.fed(now, g, b) || fading && !b.warned)
	p.seek(now, g, &b.seeker, wanted, wait, b.root.Node)
	b.warned = b.warned || fading && b.seeker.tries > 0
	g.due(now, b.doubtAt)
}

// seekRoot looks for any root on behalf of a new member, and for the leader on behalf of a new stream.
func (p *Plane) seekRoot(now time.Duration, g *group) {
	wanted := g.joined && now < g.joinedAt+electionTime && g.leader(now) == nil ||
		p.settings.Forwarding == Tree && g.root == nil && g.hold != nil && !g.renewed(now)
	p.seek(now, g, &g.seeker, wanted, 0, netip.Addr{})
}

func (p *Plane) hearSeek(now time.Duration, n *neighbor.Neighbor, seek wire.Seek) {
	if p.seen(seek.Asker, seek.Number) {
		return
	}
	g := p.find(seek.Group)
	if g != nil && now < g.overrun.until && seek.Root.IsValid() {
		return
	}
	p.doubt(now, g, seek)
	answers := g != nil && g.root != nil && (!seek.Root.IsValid() || seek.Root == p.table.Self.ID)
	passes := p.asks(n, seek.Spread) || seek.Scope == wire.ScopeZone && seek.HopLimit > 1
	if !answers && !passes || !p.remember(now, seek.Asker, seek.Number) {
		return
	}
	if answers {
		g.root.ask(seek.Scope)
		g.root.broken = g.root.broken || seek.Root.IsValid()
		p.wake(g, now)
		passes = passes && !seek.Root.IsValid() && p.settings.Forwarding == Mesh // there may be more sources
	}
	if seek.Toward == p.table.Self.ID && g != nil && g.leader(now) != nil {
		seek.Toward = g.leader(now).root.Node
	}
	if seek.HopLimit--; passes {
		p.sendSeek(now, n, seek)
	}
}

// doubt starts the clock on leaders that a seek must have reached, if they are still there.
func (p *Plane) doubt(now time.Duration, g *group, seek wire.Seek) {
	if g == nil || p.settings.Forwarding != Tree || seek.Scope != wire.ScopeAll || now < g.overrun.until {
		return
	}
	for _, b := range g.branches {
		if !b.own && now >= b.roundAt+answerLead && (!seek.Root.IsValid() || seek.Root == b.root.Node) && b.doubtAt == pace.Never {
			b.doubtAt = max(now, b.roundAt+repairEvery) + doubtTime // its answer may have to wait for the ration
			p.wake(g, b.doubtAt)
		}
	}
}

func (p *Plane) sendSeek(now time.Duration, from *neighbor.Neighbor, seek wire.Seek) {
	add := func(m *wire.Group, direct bool) {
		seek.Direct = direct
		m.Seeks = append(m.Seeks, seek)
	}
	if seek.Scope == wire.ScopeZone {
		if n := p.nextHop(seek.Toward); n != nil && p.afford(now, 0) {
			add(p.to(n), true)
		}
		return
	}
	key := sought{seek.Group, seek.Root, seek.Scope}
	last := p.sought[key]
	gap := last.gap
	if from != nil { // relays are out of step, and with long gaps no seek would find them all open
		gap = min(gap, minSeekGap)
	}
	if now >= last.at+gap && p.afford(now, 0) {
		p.sought[key] = last.next(now)
		p.floodSoon(now, from, add)
	}
}

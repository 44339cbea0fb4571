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
	dampingReset           = 3 * time.Second

	// A leader that leaves a seek unanswered for this long counts as gone.
	suspectTime = 600 * time.Millisecond
	// A round this recent may be the answer, and have overtaken the seek.
	answerLead = 200 * time.Millisecond
)

// seekKey identifies seeks that ask for the same thing.
type seekKey struct {
	group, root netip.Addr
	scope       wire.Scope
}

// damper suppresses a seek for a while after an equivalent one was flooded. The gap doubles while such seeks keep
// coming.
type damper struct{ at, gap time.Duration }

func (d damper) expired(now time.Duration) bool { return now >= d.at+d.gap+dampingReset }

func (d damper) next(now time.Duration) damper {
	if d.gap == 0 || d.expired(now) {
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
		if target := p.nearest(now, g.addr, root); p.settings.Zones && p.nextHop(target) != nil {
			seek.Scope, seek.Toward = wire.ScopeZone, target
		}
	}
	s.dueAt = now + pace.Backoff(seekRetry, s.tries, maxInterval)
	s.tries++
	g.due(now, s.dueAt)
	p.suspectLeaders(now, g, seek)
	p.sendSeek(now, nil, seek)
}

// nearest is the node that can best bring a seek to its root. It is invalid if none is known.
func (p *Plane) nearest(now time.Duration, group, root netip.Addr) (node netip.Addr) {
	if root.IsValid() || p.settings.Forwarding != Tree {
		return root
	}
	for _, member := range p.zoneMembers(now, group) {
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
		b.soughtEarly = false
	}
	var wait time.Duration
	switch {
	case len(b.parents) == 0:
	case b.offerFrom(b.parents[0].Neighbor).failed:
		b.seeker.tries = max(b.seeker.tries, 1) // routes and relays may still lead through it
	default:
		wait = graftWait
	}
	wanted := p.needs(now, g, b) && g.active(now) && (!b.attached() && !p.receiving(now, g, b) || fading && !b.soughtEarly)
	p.seek(now, g, &b.seeker, wanted, wait, b.root.Node)
	b.soughtEarly = b.soughtEarly || fading && b.seeker.tries > 0
	g.due(now, b.suspectAt)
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
	p.suspectLeaders(now, g, seek)
	answers := g != nil && g.root != nil && (!seek.Root.IsValid() || seek.Root == p.table.Self.ID)
	passes := p.asksToFlood(n, seek.Spread) || seek.Scope == wire.ScopeZone && seek.HopLimit > 1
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
	seek.HopLimit--
	if passes {
		p.sendSeek(now, n, seek)
	}
}

// suspectLeaders starts a timeout on each leader that the seek should reach. One that sends no new round by then counts
// as gone.
func (p *Plane) suspectLeaders(now time.Duration, g *group, seek wire.Seek) {
	if g == nil || p.settings.Forwarding != Tree || seek.Scope != wire.ScopeAll || now < g.overrun.until {
		return
	}
	for _, b := range g.branches {
		if !b.own && now >= b.roundAt+answerLead && (!seek.Root.IsValid() || seek.Root == b.root.Node) && b.suspectAt == pace.Never {
			b.suspectAt = max(now, b.roundAt+repairEvery) + suspectTime // its answer may be delayed by its rate limit
			p.wake(g, b.suspectAt)
		}
	}
}

func (p *Plane) sendSeek(now time.Duration, from *neighbor.Neighbor, seek wire.Seek) {
	add := func(m *wire.Group, direct bool) {
		seek.Direct = direct
		m.Seeks = append(m.Seeks, seek)
	}
	if seek.Scope == wire.ScopeZone {
		if n := p.seekHop(seek.Group, seek.Toward); n != nil && p.spendBudget(now, 0) {
			add(p.to(n), true)
		}
		return
	}
	key := seekKey{seek.Group, seek.Root, seek.Scope}
	last := p.sought[key]
	gap := last.gap
	if from != nil { // relays' gaps are not aligned, so long ones would block every seek somewhere
		gap = min(gap, minSeekGap)
	}
	if now < last.at+gap || !p.spendBudget(now, 0) {
		return
	}
	p.sought[key] = last.next(now)
	if target, next := p.lookAsBorder(now, from, seek); next != nil {
		seek.Scope, seek.Toward = wire.ScopeZone, target
		add(p.to(next), true)
		return
	}
	p.floodSoon(now, from, add)
}

package mcast

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
)

const (
	// maxLocal bounds the groups that this host joins, and those that it sends to. Both fit in even when maxGroups are known.
	maxLocal  = 256
	maxGroups = 1024

	// A node stays a sender, and repairs a group's branches, for this long after the last packet.
	activeTime = time.Minute

	// A forwarder that is no longer needed keeps forwarding for this long. That covers a change of parent, and adds
	// redundancy to a mesh.
	meshLinger = roundEvery
	treeLinger = 500 * time.Millisecond
)

// group is all that a node keeps for one group. Events change its fields and wake it, and stepGroup then acts on them.
type group struct {
	addr netip.Addr
	next time.Duration

	joined, sending          bool
	joinedAt, sentAt, dataAt time.Duration
	gapTimeout               time.Duration // the gap in a stream that suggests a break; 0 with no stream
	streamUntil              time.Duration
	// Until when the node passes on others' packets, and sends its own.
	forwardUntil, sendUntil time.Duration
	overrun                 overrun

	branches  []*branch // one for each root
	root      *root     // if this node is one
	hold      *hold
	seeker    seeker
	electAt   time.Duration
	announcer announcer
}

// due reports whether the moment has come. If not, the group is woken when it does.
func (g *group) due(now, at time.Duration) bool {
	if now < at {
		g.next = min(g.next, at)
	}
	return now >= at
}

func (g *group) unused() bool {
	return !g.joined && !g.sending && len(g.branches) == 0 && g.announcer.repeatAt == pace.Never
}

// active reports whether the group is worth the floods that a repair costs.
func (g *group) active(now time.Duration) bool { return now < max(g.dataAt, g.joinedAt)+activeTime }

func (p *Plane) search(addr netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(p.groups, addr, func(g *group, a netip.Addr) int { return g.addr.Compare(a) })
}

func (p *Plane) find(addr netip.Addr) *group {
	if i, found := p.search(addr); found {
		return p.groups[i]
	}
	return nil
}

// open finds or makes a group. The caller must wake it.
func (p *Plane) open(addr netip.Addr) *group {
	i, found := p.search(addr)
	if !found {
		p.groups = slices.Insert(p.groups, i, &group{
			addr: addr, next: pace.Never, joinedAt: longAgo, dataAt: longAgo, electAt: pace.Never,
			announcer: announcer{repeatAt: pace.Never}, overrun: overrun{until: longAgo},
		})
	}
	return p.groups[i]
}

// SetMemberships lists the groups that this host has joined.
func (p *Plane) SetMemberships(now time.Duration, joined []netip.Addr) {
	joined = sorted(slices.DeleteFunc(slices.Clone(joined), func(addr netip.Addr) bool { return !p.settings.carries(addr) }))
	room := maxLocal
	for _, g := range p.groups {
		if _, stays := slices.BinarySearchFunc(joined, g.addr, netip.Addr.Compare); g.joined && stays {
			room--
		} else if g.joined {
			g.joined = false
			p.wake(g, now)
		}
	}
	for _, addr := range joined {
		switch g := p.find(addr); {
		case g != nil && g.joined:
		case room == 0:
			p.Dropped[GroupsFull]++
		default:
			g = p.open(addr)
			g.joined, g.joinedAt = true, now
			p.wake(g, now)
			room--
		}
	}
}

func (p *Plane) stepGroup(now time.Duration, g *group) {
	g.next = pace.Never
	if g.sending && g.due(now, g.sentAt+activeTime) {
		g.sending = false
		p.senders--
	}
	if p.settings.Forwarding == Flood {
		return
	}
	if g.streaming() && g.due(now, g.streamUntil) {
		g.gapTimeout = 0
	}
	p.announce(now, g)
	g.branches = slices.DeleteFunc(g.branches, func(b *branch) bool {
		if !b.own && g.due(now, b.expiresAt) {
			p.roots--
			return true
		}
		p.stepBranch(now, g, b)
		return false
	})
	p.stepRoot(now, g)
	p.takeRoles(now, g)
	p.stepHold(now, g)
	p.seekRoot(now, g)
}

func (p *Plane) takeRoles(now time.Duration, g *group) {
	var forwards, sends bool
	linger := meshLinger
	for _, b := range g.branches {
		if links := len(b.parents) + len(b.children); p.settings.Forwarding == Tree {
			forwards, sends = forwards || links > 1, sends || links > 0
		} else if len(b.children) > 0 {
			forwards, sends = forwards || !b.own, true
		}
	}
	if p.settings.Forwarding == Tree {
		linger = treeLinger
	}
	g.forwardUntil, g.sendUntil = until(forwards, g.forwardUntil, now+linger), until(sends, g.sendUntil, now+linger)
}

// until is the end of a role: none while it is needed, and afterwards no later than limit.
func until(needed bool, end, limit time.Duration) time.Duration {
	if needed {
		return pace.Never
	}
	return min(end, limit)
}

func (p *Plane) forwards(now time.Duration, g *group) bool {
	return p.settings.Forwarding == Flood || g != nil && (now < g.forwardUntil || g.overrun.floods(now))
}

package mcast

import (
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	maxHoldTime = 3 * time.Second
	// Once the first branch is grafted, more distant members get this long to graft theirs.
	gatherTime = 300 * time.Millisecond

	maxGroupHeld = 1 << 20
	maxHeld      = 4 << 20
	heldOverhead = 64 // what a packet takes beyond its bytes

	// Held packets may leave this much ahead of their pace, which saves wakeups.
	releaseSlack = 2 * time.Millisecond
)

// hold keeps a stream's first packets until there are forwarders for them.
type hold struct {
	packets   [][]byte
	bytes     int
	begunAt   time.Duration
	releaseAt time.Duration // of the next packet
}

// startSending makes the node a sender. A stream waits, unless the group is flooded or a tree is carrying another.
func (p *Plane) startSending(now time.Duration, g *group) {
	g.sending = true
	p.senders++
	p.wake(g, now)
	switch leader := g.leader(now); {
	case p.settings.Forwarding == Flood:
		return
	case p.settings.Forwarding == Tree && g.streaming() && leader != nil && leader.attached(), g.graftsSuspended(now):
		return
	case g.root != nil:
		g.root.ask(wire.ScopeAll)
	}
	g.hold = &hold{begunAt: now, releaseAt: pace.Never}
}

func (p *Plane) keep(h *hold, packet []byte) {
	size := len(packet) + heldOverhead
	if h.bytes+size > maxGroupHeld || p.held+size > maxHeld {
		p.Dropped[HoldFull]++
		return
	}
	h.packets, h.bytes, p.held = append(h.packets, packet), h.bytes+size, p.held+size
}

// renewed reports whether a round has come since the stream began.
func (g *group) renewed(now time.Duration) bool {
	return slices.ContainsFunc(g.branches, func(b *branch) bool { return b.rootAlive(now) && b.roundAt >= g.hold.begunAt })
}

func (p *Plane) stepHold(now time.Duration, g *group) {
	h := g.hold
	if h == nil {
		return
	}
	if h.releaseAt == pace.Never && (g.graftsSuspended(now) || slices.ContainsFunc(g.branches, func(b *branch) bool {
		return b.roundAt >= h.begunAt && (b.own && len(b.children) > 0 || !b.own && p.settings.Forwarding == Tree && b.attached())
	})) {
		h.releaseAt = now + gatherTime
	}
	// They leave at the rate limit, since a burst would overflow the queues on their way.
	late := g.due(now, h.begunAt+maxHoldTime)
	for late || g.due(now, h.releaseAt) {
		if len(h.packets) == 0 {
			g.hold = nil
			return
		}
		packet := h.packets[0]
		size := len(packet) + heldOverhead
		h.packets[0] = nil
		h.packets, h.bytes, p.held = h.packets[1:], h.bytes-size, p.held-size
		p.originate(now, g, packet)
		if !late {
			h.releaseAt = max(h.releaseAt, now-releaseSlack) + p.limiter.spacing(now, p.parts(packet))
		}
	}
}

package mcast

import (
	"slices"
	"time"
)

const (
	// Packets form a stream if they come at least this often. A gap in a fast stream is noticed sooner.
	slowStream, fastStream = 1500 * time.Millisecond, 250 * time.Millisecond
	streamLinger           = 3 * time.Second
)

// noteData follows the pace of the group's packets. It runs for each, and seldom wakes the group.
func (p *Plane) noteData(now time.Duration, g *group, own bool) {
	gap := now - g.dataAt
	changed := gap >= activeTime
	g.dataAt = now
	if gap < slowStream {
		gapTimeout := slowStream
		if gap < fastStream {
			gapTimeout = 2 * fastStream
		}
		changed = gapTimeout != g.gapTimeout
		g.gapTimeout, g.streamUntil = gapTimeout, now+streamLinger
	}
	if r := g.root; r != nil && r.packets < busyPackets && (own || p.settings.Forwarding == Tree) {
		r.packets++
		changed = changed || r.packets == busyPackets
	}
	if changed {
		p.wake(g, now)
	}
}

func (g *group) streaming() bool { return g.gapTimeout > 0 }

// Streaming reports whether a stream depends on one of the node's links.
func (p *Plane) Streaming() bool {
	return slices.ContainsFunc(p.groups, func(g *group) bool {
		return g.streaming() && slices.ContainsFunc(g.branches, func(b *branch) bool { return len(b.parents) > 0 })
	})
}

// receiving reports whether the source's packets keep arriving, by any path. If so, a repair can wait for its next
// round.
func (p *Plane) receiving(now time.Duration, g *group, b *branch) bool {
	s := p.limiter.streams[streamID{b.root.Node, g.addr}]
	return p.settings.Forwarding == Mesh && s != nil && !g.due(now, s.heardAt+min(max(3*s.gap, g.gapTimeout), slowStream))
}

// checkParents repeats the join to a parent whose frames have stopped, to learn whether it is still there. Probes would
// show that too, but a burst of them to a neighbor that has left blocks the radio.
func (p *Plane) checkParents(now time.Duration, g *group, b *branch) {
	if !g.streaming() || p.receiving(now, g, b) {
		return
	}
	for _, up := range b.parents {
		if up.tries == 0 && g.dataAt >= up.testedAt && g.due(now, max(up.peer.frameAt, up.acceptedAt)+g.gapTimeout) {
			up.dueAt, up.testedAt = now, now
		}
		g.due(now, now+g.gapTimeout)
	}
}

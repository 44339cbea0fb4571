package mcast

import (
	"slices"
	"time"
)

const (
	// Packets make a stream if they come at least this often. A fast one has less patience with a gap.
	slowStream, fastStream = 1500 * time.Millisecond, 250 * time.Millisecond
	streamLinger           = 3 * time.Second
)

// noteData follows the pace of the group's packets. It runs for each, and seldom wakes the group.
func (p *Plane) noteData(now time.Duration, g *group, own bool) {
	gap := now - g.dataAt
	news := gap >= activeTime
	if g.dataAt = now; gap < slowStream {
		patience := slowStream
		if gap < fastStream {
			patience = 2 * fastStream
		}
		news = patience != g.patience
		g.patience, g.streamUntil = patience, now+streamLinger
	}
	if r := g.root; r != nil && r.packets < busyPackets && (own || p.settings.Forwarding == Tree) {
		r.packets++
		news = news || r.packets == busyPackets
	}
	if news {
		p.wake(g, now)
	}
}

func (g *group) streaming() bool { return g.patience > 0 }

// Streaming reports whether a stream depends on one of the node's links.
func (p *Plane) Streaming() bool {
	return slices.ContainsFunc(p.groups, func(g *group) bool {
		return g.streaming() && slices.ContainsFunc(g.branches, func(b *branch) bool { return len(b.parents) > 0 })
	})
}

// fed reports whether a source's packets keep coming, by whatever way. Its next round is then soon enough to mend the branch.
func (p *Plane) fed(now time.Duration, g *group, b *branch) bool {
	s := p.limiter.streams[streamID{b.root.Node, g.addr}]
	return p.settings.Forwarding == Mesh && s != nil && !g.due(now, s.heardAt+min(max(3*s.gap, g.patience), slowStream))
}

// watch joins a parent anew when its frames have stopped, which shows whether it is still there.
// Probes would too, but a burst of them to a neighbor that has left blocks the radio.
func (p *Plane) watch(now time.Duration, g *group, b *branch) {
	if !g.streaming() || p.fed(now, g, b) {
		return
	}
	for _, up := range b.parents {
		if up.tries == 0 && g.dataAt >= up.testedAt && g.due(now, max(up.peer.frameAt, up.acceptedAt)+g.patience) {
			up.dueAt, up.testedAt = now, now
		}
		g.due(now, now+g.patience)
	}
}

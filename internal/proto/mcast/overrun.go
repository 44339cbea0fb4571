package mcast

import (
	"time"

	"meshd/internal/proto/pace"
)

const (
	// More repairs than this overrun a group.
	breakEvery, breaksBurst = 4 * time.Second, 4

	// A root has its group flooded for this long, and twice as long each time that the branches fail again at once.
	minOverrun, maxOverrun = 15 * time.Second, time.Minute
	relapseTime            = 30 * time.Second

	// Branches are grafted again once a round that says to flood is twice overdue. The flood outlasts that by a round.
	overrunLife = 2*roundEvery + time.Second
)

// overrun is a group's fall back to flooding, for when its branches break faster than they can be mended.
// Mending would then take more airtime than a flood, and the congestion would break more branches.
type overrun struct {
	until    time.Duration
	relapses int
}

func (o *overrun) extend(now time.Duration) {
	switch {
	case now >= o.until+relapseTime:
		o.relapses = 0
	case now >= o.until:
		o.relapses++
	}
	o.until = now + overrunLife
}

// floods reports whether every node forwards.
func (o *overrun) floods(now time.Duration) bool { return now < o.until+roundEvery }

// resting reports whether branches are left alone.
func (g *group) resting(now time.Duration) bool { return !g.due(now, g.overrun.until) }

// judgeRepairs decides whether the root's next round says to flood.
func (g *group) judgeRepairs(now time.Duration) {
	r := g.root
	if r.broken && !r.breaks.Take(now) && !g.resting(now) && g.streaming() {
		g.overrun.extend(now)
		r.floodUntil = now + pace.Backoff(minOverrun, g.overrun.relapses, maxOverrun)
	}
	if r.broken, r.flood = false, now < r.floodUntil && g.streaming(); r.flood {
		g.overrun.extend(now)
	}
}

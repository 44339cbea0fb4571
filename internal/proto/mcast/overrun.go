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
	recurrenceTime         = 30 * time.Second
)

// overrun is a group's fallback to flooding, for when its branches break faster than they can be repaired. Repairs
// would then take more airtime than a flood, and the congestion would break more branches.
type overrun struct {
	until       time.Duration
	recurrences int
}

func (o *overrun) extend(now time.Duration) {
	switch {
	case now >= o.until+recurrenceTime:
		o.recurrences = 0
	case now >= o.until:
		o.recurrences++
	}
	o.until = now + overrunLife
}

// floods reports whether every node forwards.
func (o *overrun) floods(now time.Duration) bool { return now < o.until+roundEvery }

// graftsSuspended reports whether the group is being flooded, so that branches are not maintained.
func (g *group) graftsSuspended(now time.Duration) bool { return !g.due(now, g.overrun.until) }

// decideFlooding decides whether the root's next round says to flood.
func (g *group) decideFlooding(now time.Duration) {
	r := g.root
	if r.broken && !r.breaks.Take(now) && !g.graftsSuspended(now) && g.streaming() {
		g.overrun.extend(now)
		r.floodUntil = now + pace.Backoff(minOverrun, g.overrun.recurrences, maxOverrun)
	}
	r.broken, r.flood = false, now < r.floodUntil && g.streaming()
	if r.flood {
		g.overrun.extend(now)
	}
}

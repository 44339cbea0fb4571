package mode

import (
	"time"

	"meshd/internal/proto/pace"
)

const (
	// Dwell is the least time between two changes that the policy makes.
	Dwell = 10 * time.Second
	// A proactive node with only reactive neighbors joins them after this long.
	aloneTime = 12 * time.Second
	// One that has given up its table under strain takes it up again once the strain has been gone for this long.
	calmTime = time.Minute
)

// Governor applies a policy over time.
type Governor struct {
	Settings Settings

	wish       Decision // the policy's
	conditions Conditions
	started    bool
	stale      bool // the conditions have changed since the wish
	changedAt  time.Duration
	alone      bool
	aloneAt    time.Duration
	fallen     bool   // for being alone
	strain     string // why the node has given up its table, if it has
	calmAt     time.Duration
}

// Step returns the behavior for now. alone says that the node has neighbors and that none is Willing.
func (g *Governor) Step(now time.Duration, c Conditions, alone bool) Decision {
	g.stale, g.conditions = g.stale || c != g.conditions, c
	if !g.started {
		g.started, g.stale, g.wish, g.changedAt = true, false, g.Settings.Decide(c, Names), now-Dwell
	}
	if g.stale && now >= g.changedAt+Dwell {
		was := g.wish.Name
		if g.stale, g.wish = false, g.Settings.Decide(c, was); g.wish.Name != was {
			g.changedAt = now
		}
	}

	mayFall := (g.Settings.Policy == Power || g.Settings.Policy == Load) && !c.NoTrafficMeter
	if strain := g.Settings.strain(c, g.strain != ""); mayFall && strain != "" {
		g.strain, g.calmAt = strain, now+calmTime
	} else if !mayFall || now >= g.calmAt {
		g.strain = ""
	}
	if !g.alone {
		g.aloneAt = now
	}
	g.alone = alone && g.Willing() && mayFall
	switch g.fallen = g.alone && now >= g.aloneAt+aloneTime; {
	case g.fallen:
		return Decision{g.Settings.reactive(false), "no neighbor is proactive"}
	case g.strain != "":
		return Decision{g.Settings.reactive(false), "idle routes cost too much to keep, since " + g.strain}
	}
	return g.wish
}

// Reconfigure changes the policy, which takes effect once the present mode has had its dwell time.
func (g *Governor) Reconfigure(settings Settings) { g.Settings, g.stale = settings, true }

// Willing reports whether the node would be proactive in proactive company. Hellos say so,
// so that two nodes that have both fallen back for want of it do not wait for each other.
func (g *Governor) Willing() bool { return g.wish.PassOn && g.strain == "" }

// Next is when Step may decide otherwise under the same conditions.
func (g *Governor) Next() time.Duration {
	next := pace.Never
	if g.stale {
		next = g.changedAt + Dwell
	}
	if g.strain != "" {
		next = min(next, g.calmAt)
	}
	if g.alone && !g.fallen {
		next = min(next, g.aloneAt+aloneTime)
	}
	return next
}

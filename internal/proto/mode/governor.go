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
	// A node that has fallen back from its table takes it up again once its links have been settled for this long.
	recoveryTime = time.Minute
)

// Governor applies a policy over time.
type Governor struct {
	Settings Settings

	decision      Decision // the policy's, before any fallback
	conditions    Conditions
	started       bool
	stale         bool // the conditions have changed since the decision
	changedAt     time.Duration
	alone         bool
	aloneAt       time.Duration
	aloneFallback bool // it has fallen back because no neighbor is proactive
	churnFallback bool // it has fallen back because links come and go
	recoverAt     time.Duration
}

// Step returns the behavior for now. alone says that the node has neighbors and that none is Willing.
func (g *Governor) Step(now time.Duration, c Conditions, alone bool) Decision {
	g.stale, g.conditions = g.stale || c != g.conditions, c
	if !g.started {
		g.started, g.stale, g.decision, g.changedAt = true, false, g.Settings.Decide(c, Names), now-Dwell
	}
	if g.stale && now >= g.changedAt+Dwell {
		was := g.decision.Name
		g.stale, g.decision = false, g.Settings.Decide(c, was)
		if g.decision.Name != was {
			g.changedAt = now
		}
	}

	mayFallBack := (g.Settings.Policy == Power || g.Settings.Policy == Load) && !c.NoTrafficMeter
	if mayFallBack && c.fallsBack(g.churnFallback) {
		g.churnFallback, g.recoverAt = true, now+recoveryTime
	} else if !mayFallBack || now >= g.recoverAt {
		g.churnFallback = false
	}
	if !g.alone {
		g.aloneAt = now
	}
	g.alone = alone && g.Willing() && mayFallBack
	g.aloneFallback = g.alone && now >= g.aloneAt+aloneTime
	switch {
	case g.aloneFallback:
		return Decision{g.Settings.reactive(false), "no neighbor is proactive"}
	case g.churnFallback:
		return Decision{g.Settings.reactive(false), "idle routes cost too much to keep, since links come and go"}
	}
	return g.decision
}

// Reconfigure changes the policy, which takes effect once the present mode has had its dwell time.
func (g *Governor) Reconfigure(settings Settings) { g.Settings, g.stale = settings, true }

// Willing reports whether the node would be proactive if a neighbor were. Hellos carry this, so that two nodes that
// have both fallen back for lack of a proactive neighbor do not wait for each other forever.
func (g *Governor) Willing() bool { return g.decision.PassOn && !g.churnFallback }

// Next is when Step may decide otherwise under the same conditions.
func (g *Governor) Next() time.Duration {
	next := pace.Never
	if g.stale {
		next = g.changedAt + Dwell
	}
	if g.churnFallback {
		next = min(next, g.recoverAt)
	}
	if g.alone && !g.aloneFallback {
		next = min(next, g.aloneAt+aloneTime)
	}
	return next
}

package mcast

import (
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	busyPackets = 3 // a slow sender causes at most one round for this many packets

	firstRounds   = 3 // these are sent in quick succession, since one may be lost
	firstRoundGap = 500 * time.Millisecond

	// Rounds on request are rate limited, since breaks that come from congestion must not add to it.
	minRoundGap  = 250 * time.Millisecond
	repairsBurst = 4

	// Of a stream's rounds, one in floodEvery leaves the zone, and every second of those does without multipoint relays.
	floodEvery = 3

	// A new member looks for a tree for this long before it starts one.
	electionTime      = 700 * time.Millisecond
	maxElectionJitter = 300 * time.Millisecond
)

// lifetime is how long a round stays valid: long enough to survive two missed floods.
func lifetime(interval time.Duration) time.Duration { return 3*interval + 15*time.Second }

// root is this node as a source of a mesh or the leader of a tree.
type root struct {
	*branch
	repairs, breaks pace.Bucket
	broken          bool // a round has been asked for to repair a branch
	floodUntil      time.Duration
	rounds          int
	packets         int        // since the last round, up to busyPackets
	sought          wire.Scope // of the round that has been asked for; ScopeZone if none has
}

func (r *root) ask(scope wire.Scope) { r.sought = max(r.sought, scope, wire.ScopeRelays) }

// leader returns the branch whose root is alive and has the lowest address, or nil.
func (g *group) leader(now time.Duration) (lowest *branch) {
	for _, b := range g.branches {
		if b.rootAlive(now) && (lowest == nil || b.root.Node.Less(lowest.root.Node)) {
			lowest = b
		}
	}
	return lowest
}

// leads reports whether the node is to be the tree's leader. Where two trees meet, the lower address stays.
func (p *Plane) leads(now time.Duration, g *group) bool {
	if !g.joined || g.leader(now) != nil {
		g.electAt = pace.Never
		return g.joined && g.root != nil && !slices.ContainsFunc(g.branches, func(b *branch) bool {
			return b.rootAlive(now) && (b.attached() || b.flood) && b.root.Node.Less(g.root.root.Node)
		})
	}
	g.electAt = min(g.electAt, max(now, g.joinedAt+electionTime)+p.electionJitter)
	return g.due(now, g.electAt)
}

func (p *Plane) stepRoot(now time.Duration, g *group) {
	wanted := g.sending
	if p.settings.Forwarding == Tree {
		wanted = p.leads(now, g)
	}
	if r := g.root; r != nil && (!wanted || r.root != p.self()) {
		p.issue(now, g, 0, wire.ScopeAll)
		g.root, g.branches = nil, slices.DeleteFunc(g.branches, func(b *branch) bool { return b.own })
	}
	if !wanted {
		return
	}
	if g.root == nil {
		g.root = &root{
			branch:  &branch{root: p.self(), own: true, roundAt: longAgo},
			repairs: pace.Bucket{Every: repairEvery, Burst: repairsBurst}, breaks: pace.Bucket{Every: breakEvery, Burst: breaksBurst},
		}
		g.branches = append(g.branches, g.root.branch)
	}
	r := g.root
	if g.due(now, g.nextRound(now)) {
		if r.sought != wire.ScopeZone {
			r.repairs.Take(now)
		}
		g.decideFlooding(now)
		interval, scope := p.plan(now, g)
		p.issue(now, g, interval, scope)
		g.due(now, g.nextRound(now))
	}
}

// busy reports whether the root's packets flow to members.
func (g *group) busy(now time.Duration) bool {
	return g.root.packets == busyPackets && (len(g.root.children) > 0 || g.overrun.floods(now))
}

func (g *group) nextRound(now time.Duration) time.Duration {
	r := g.root
	switch {
	case r.sought != wire.ScopeZone:
		return max(r.roundAt+minRoundGap, r.repairs.ReadyAt())
	case r.rounds < firstRounds:
		return r.roundAt + time.Duration(r.rounds)*firstRoundGap
	case g.busy(now):
		return r.roundAt + roundEvery
	}
	return r.roundAt + r.interval
}

// plan chooses the next round's interval and scope.
func (p *Plane) plan(now time.Duration, g *group) (time.Duration, wire.Scope) {
	r := g.root
	switch {
	case r.rounds < firstRounds-1:
		return roundEvery, max(r.sought, wire.ScopeRelays)
	case r.sought != wire.ScopeZone:
		return r.interval, r.sought
	case r.rounds >= firstRounds && !g.busy(now):
		return min(2*r.interval, maxInterval), wire.ScopeAll
	case r.rounds < firstRounds || r.interval > roundEvery || r.rounds%(2*floodEvery) == 0:
		return roundEvery, wire.ScopeAll // a relay may have gone without its neighbors noticing
	case g.overrun.floods(now) || r.rounds%floodEvery == 0 || len(p.zoneMembers(now, g.addr)) == 0:
		return roundEvery, wire.ScopeRelays
	}
	return roundEvery, wire.ScopeZone
}

// issue begins a round. An interval of 0 makes it the last.
func (p *Plane) issue(now time.Duration, g *group, interval time.Duration, scope wire.Scope) {
	r := g.root
	p.serial++
	r.begin(now, p.serial, interval)
	r.rounds, r.packets, r.sought = r.rounds+1, 0, wire.ScopeZone
	r.expiresAt, r.spread, r.asked = now+lifetime(interval), wire.Spread{Scope: scope, HopLimit: MaxHops}, true
	if members := p.zoneMembers(now, g.addr); len(members) > 0 {
		first := r.rounds * wire.MaxRelays % len(members) // more than fit take turns
		r.toward = slices.Concat(members[first:], members[:first])[:min(len(members), wire.MaxRelays)]
	}
	p.passOn(now, g, r.branch)
}

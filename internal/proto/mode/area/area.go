// Package area gathers slow or busy nodes into proactive areas of limited size, after Pawan Bhadana, Ritu Khurana,
// Chanchal and Manisha, "A New Routing Protocol for MANET". These invariants hold:
//
//   - An area only limits whose updates a node follows. Its members are the nodes in those updates, so each knows them
//     all.
//   - An area is named after its founder, and lasts while the founder is in it.
//   - When an area is too large, the members with the highest addresses leave. The founder always stays.
//   - When two areas merge, the one with the lower founder remains, so they never chase each other.
//
// # Departures from the paper
//
//   - Its areas run OLSR, and the rest AODV. Here ERBOR and AOMDV share one table, and so one feasibility condition.
//   - Its borders keep sequence numbers for members. An invented number can make a loop, so here they repeat the
//     members' own.
package area

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	reviewGap = 250 * time.Millisecond
	// Members' lists disagree for a moment after each change, so a fault must last this long.
	faultGrace = 5 * time.Second
	// A change of border is sent to every member, so a node stays a border for this long after its last outside neighbor.
	borderLinger = 20 * time.Second
	// A node that has left an oversized area stays out for a random time, or all would return at once. That time exceeds
	// faultGrace, so members that reached the founder through it have founded their own area by then.
	firstHoldDown = 10 * time.Second
	lastHoldDown  = 5 * time.Minute
)

// Member is a node's state under the area policy.
type Member struct {
	// Area is what its hellos say. It is zero while the node wants no area.
	Area wire.Area

	random        *rand.Rand
	reviewedAt    time.Duration
	stale         bool
	faultAt       time.Duration // since when the founder is missing, or this node is one too many
	borderUntil   time.Duration
	holdDownUntil time.Duration
	evictedFrom   netip.Addr
	evictions     int
}

// New returns a member of no area.
func New(random *rand.Rand) *Member {
	return &Member{random: random, reviewedAt: -reviewGap, faultAt: pace.Never}
}

// View is what a node can see of its area and those around it.
type View struct {
	Self      netip.Addr
	MaxSize   int
	Neighbors []*neighbor.Neighbor
	// Members lists the other addresses in the area, sorted.
	Members func() []netip.Addr
}

// Step refines what the policy has decided, which is R3 for a node that wants an area and R1 for one that does not.
func (m *Member) Step(now time.Duration, d mode.Decision, v View) mode.Decision {
	if d.Name != mode.R3 {
		m.Area, m.stale, m.faultAt = wire.Area{}, false, pace.Never
		if d.Name == mode.R1 && slices.ContainsFunc(v.Neighbors, func(n *neighbor.Neighbor) bool {
			return n.Usable() && n.Hello.Area.Size > 1
		}) {
			d.Name, d.Learn, d.Reason = mode.R2, true, d.Reason+", and next to an area"
		}
		return d
	}
	if !m.Area.Founder.IsValid() {
		m.enter(now, v.Self)
	}
	// Reviews are at least reviewGap apart. One that comes too soon is deferred, and none is scheduled without an event.
	if due := now >= m.reviewedAt+reviewGap; due {
		m.reviewedAt, m.stale = now, m.review(now, v)
	} else {
		m.stale = true
	}
	d.Area = m.Area.Founder
	if m.Area.Size == 1 {
		d.Reason += ", and seeking an area"
		return d
	}
	d.Name = mode.P1
	if m.Area.Border {
		d.Name = mode.P2
	}
	d.Reason += fmt.Sprintf(", in an area of %d", m.Area.Size)
	return d
}

// Recount says that the members may have changed since the last Step.
func (m *Member) Recount() { m.stale = m.Area.Founder.IsValid() }

// Next is when Step may decide otherwise with no event.
func (m *Member) Next(now time.Duration) time.Duration {
	next := pace.Never
	if m.stale {
		return m.reviewedAt + reviewGap
	}
	if m.faultAt != pace.Never {
		next = m.faultAt + faultGrace
	}
	if m.Area.Founder.IsValid() && now < m.holdDownUntil {
		next = min(next, m.holdDownUntil)
	}
	return next
}

// enter makes the node a member of an area of which it knows nothing yet. Its own address founds one.
func (m *Member) enter(now time.Duration, founder netip.Addr) {
	m.Area, m.faultAt, m.borderUntil = wire.Area{Founder: founder, Size: max(m.Area.Size, 1)}, now, 0
}

// review reports whether the node has changed areas.
func (m *Member) review(now time.Duration, v View) bool {
	members, founder := v.Members(), m.Area.Founder
	_, reachesFounder := slices.BinarySearchFunc(members, founder, netip.Addr.Compare)
	reachesFounder = reachesFounder || founder == v.Self
	lower, _ := slices.BinarySearchFunc(members, v.Self, netip.Addr.Compare)
	if v.Self.Less(founder) {
		lower++ // the founder stays, whatever its address
	}
	surplus := founder != v.Self && len(members) >= v.MaxSize && lower >= v.MaxSize

	if slices.ContainsFunc(v.Neighbors, func(n *neighbor.Neighbor) bool { return n.Usable() && n.Hello.Area.Founder != founder }) {
		m.borderUntil = now + borderLinger
	}
	// A member that cannot reach the founder admits nobody, or an area could outlive its founder forever.
	m.Area = wire.Area{Founder: founder, Size: uint8(min(len(members)+1, 255)), Open: reachesFounder, Border: now < m.borderUntil}

	m.faultAt = min(m.faultAt, now)
	if reachesFounder && !surplus {
		m.faultAt = pace.Never
	} else if now >= m.faultAt+faultGrace {
		if surplus {
			m.holdDown(now)
		}
		m.enter(now, v.Self)
		return true
	}
	if better := m.choose(now, v); better.IsValid() {
		m.enter(now, better)
		return true
	}
	return false
}

func (m *Member) holdDown(now time.Duration) {
	if now > m.holdDownUntil+lastHoldDown {
		m.evictions = 0
	}
	m.evictedFrom = m.Area.Founder
	wait := pace.Backoff(firstHoldDown, m.evictions, lastHoldDown)
	m.holdDownUntil, m.evictions = now+pace.Between(m.random, wait, 2*wait), m.evictions+1
}

// choose returns the founder of a neighboring area to move to, if there is one with room for all of ours.
// A lone node joins any area. Otherwise the lower founder wins, so two areas never chase each other.
func (m *Member) choose(now time.Duration, v View) (best netip.Addr) {
	ours := m.Area
	if !ours.Open && ours.Size == 1 { // it has only just moved
		return best
	}
	for _, n := range v.Neighbors {
		theirs := n.Hello.Area
		fits := n.Usable() && theirs.Open && theirs.Founder != ours.Founder && int(theirs.Size)+int(ours.Size) <= v.MaxSize
		wins := theirs.Founder.Less(ours.Founder)
		if (theirs.Size == 1) != (ours.Size == 1) {
			wins = ours.Size == 1
		}
		heldDown := now < m.holdDownUntil && theirs.Founder == m.evictedFrom
		if fits && wins && !heldDown && (!best.IsValid() || theirs.Founder.Less(best)) {
			best = theirs.Founder
		}
	}
	return best
}

// Package period sets the pace of a node's hellos and routine updates, after Mohamed Amine Abid, Abdelfettah Belghith
// and Khalil Drira, "SARP: Synchronous Adaptive Routing Protocol for MANETs".
//
// The period grows while what the node knows of its surroundings stays valid, and shrinks when it does not. It always
// lies between Shortest and Longest, and has one hello. Neighbors begin their periods together, which they learn from
// each other's hellos and not from a shared clock.
//
// # Departures from the paper
//
//   - Every node there floods its position in each period, so bytes at rest grow with the mesh. Here positions go one
//     hop, when they change.
//   - Its whole mesh has one period, so one vehicle would keep every roof awake. Here each neighborhood has its own.
//   - Its period falls by 1 s at a time, which takes three minutes from 20 s. Here it can also halve.
package period

import (
	"math/rand/v2"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

// Protocol constants: the paper's figures, which neighbors must share in order to stay in step.
const (
	Shortest = 3 * time.Second
	Longest  = 20 * time.Second
	step     = time.Second

	growAt      = 95 // percent valid
	shrinkBelow = 80
)

// Tuning.
const (
	// Hellos are spread over the start of a period, and its length is decided once they have all arrived.
	maxJitter  = 750 * time.Millisecond
	decideTime = 2 * time.Second

	// A neighbor whose period begins earlier by between these two is out of phase, which Algorithm 1 corrects.
	minShift = step / 2
	maxShift = step + step/2
	// We do not synchronize with a neighbor whose period differs from ours by more than this.
	maxSpread = 2 * step
)

// Survey is how much of a node's surroundings moves within a given time.
type Survey struct {
	Nodes, Moved int
	// Adrift says that the node itself moves, which makes all that it knows stale.
	Adrift bool
	// Quickest is the shortest of the neighbors' periods, or 0.
	Quickest time.Duration
}

// validity is the percentage that has not moved.
func (s Survey) validity() int {
	if s.Adrift {
		return 0
	}
	return 100 - 100*s.Moved/max(s.Nodes, 1)
}

// Clock is one node's periods.
type Clock struct {
	// Fixed, if it is set, is the length of every period, for comparison.
	Fixed time.Duration

	random *rand.Rand
	length time.Duration

	beganAt, endsAt time.Duration // endsAt is Never until the length is decided
	helloAt         time.Duration
	halvedAt        time.Duration
	timebase        uint16

	// Algorithm 1's Shift, Up and freezingPeriods.
	shift      time.Duration
	up, frozen bool
}

// New returns a clock whose first period begins now.
func New(random *rand.Rand) *Clock {
	return &Clock{random: random, length: Longest / 2, endsAt: Longest / 2, helloAt: pace.Never, up: true}
}

// Length is that of the present period.
func (c *Clock) Length() time.Duration { return c.length }

// AtMost is how long the next few periods can take.
func (c *Clock) AtMost(periods int) time.Duration { return time.Duration(periods) * (c.length + step) }

// Beat is what a hello says of the period.
func (c *Clock) Beat(now time.Duration) wire.Beat {
	return wire.Beat{Period: c.length, Elapsed: now - c.beganAt, Timebase: c.timebase}
}

// Next is when Step has something to do.
func (c *Clock) Next() time.Duration {
	if c.endsAt == pace.Never {
		return min(c.helloAt, c.beganAt+decideTime)
	}
	return min(c.helloAt, c.endsAt)
}

// Step reports whether a new period's hello is due.
func (c *Clock) Step(now time.Duration, survey func(within time.Duration) Survey) (hello bool) {
	if c.Fixed != 0 {
		c.length, c.endsAt = c.Fixed, c.beganAt+c.Fixed
	} else if c.length > Shortest && now >= c.halvedAt+step {
		c.halveIfStale(now, survey(c.length/2))
	}
	if c.endsAt == pace.Never && now >= c.beganAt+decideTime {
		c.decide(survey(c.length))
	}
	if now >= c.endsAt {
		c.beganAt = c.endsAt
		if now > c.beganAt+maxJitter { // the node has slept
			c.beganAt = now
		}
		c.endsAt, c.helloAt = pace.Never, c.beganAt+pace.Between(c.random, 0, maxJitter)
	}
	hello = now >= c.helloAt
	if hello {
		c.helloAt = pace.Never
	}
	return hello
}

// maxLength limits the period to twice the shortest of the neighbors'. So periods are short near a moving node, and
// grow with the distance from it.
func maxLength(s Survey) time.Duration {
	if s.Quickest == 0 {
		return Longest
	}
	return min(2*max(s.Quickest, Shortest), Longest)
}

// halveIfStale halves the period at once if the surroundings go stale within half of it. One changed link is not
// enough.
func (c *Clock) halveIfStale(now time.Duration, half Survey) {
	length := min(c.length, maxLength(half))
	if half.Adrift || half.Moved >= 2 && half.validity() < shrinkBelow {
		length = max((c.length / 2).Truncate(step), Shortest)
	}
	if length < c.length {
		c.length, c.halvedAt, c.up = length, now, false
		c.endsAt = min(c.endsAt, max(now, c.beganAt+length))
	}
}

// decide is the paper's Algorithm 1. It runs a second sooner than there,
// so even the shortest period has time left in which to correct its phase.
func (c *Clock) decide(s Survey) {
	valid, wasUp, wasFrozen := s.validity(), c.up, c.frozen
	c.up, c.frozen = false, false
	switch {
	case c.shift == 0 && valid >= growAt:
		c.length, c.up = min(c.length+step, max(maxLength(s), c.length)), true
	case c.shift == 0 && valid >= shrinkBelow:
	case wasUp && !wasFrozen && valid >= growAt: // the neighbors may yet follow us up
		c.up, c.frozen = true, true
	default:
		c.length = max(c.length-step, Shortest)
	}
	c.endsAt, c.shift = c.beganAt+max(c.length-c.shift, decideTime), 0
}

// Hear takes the beat in a neighbor's hello. winsTie must be true at exactly one of any two neighbors.
//
// Algorithm 1 assumes that all nodes start together. Here, groups that started apart are told apart by their timebase,
// and the group with the older timebase adopts the other's phase.
func (c *Clock) Hear(now time.Duration, theirs wire.Beat, winsTie bool) {
	length, began, newer := min(max(theirs.Period, Shortest), Longest), now-theirs.Elapsed, int16(theirs.Timebase-c.timebase)
	if theirs.Period == 0 || theirs.Elapsed >= decideTime || (length-c.length).Abs() > maxSpread || newer < 0 {
		return
	}
	c.timebase = theirs.Timebase
	lead := c.beganAt - began
	if c.endsAt != pace.Never && (c.endsAt-began).Abs() < lead.Abs() {
		lead = c.endsAt - began
	}
	switch {
	case lead.Abs() <= maxShift:
		if lead >= minShift {
			c.shift = max(c.shift, lead)
		}
	case newer > 0:
		// A hello goes now, since the next would come later than the last one promised.
		c.length, c.beganAt, c.endsAt, c.shift = length, began, pace.Never, 0
		c.helloAt = now + pace.Between(c.random, 0, maxJitter/4)
	case !winsTie:
		c.timebase++
	}
}

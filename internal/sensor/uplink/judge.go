// Package uplink decides whether a gateway offers its uplink, for each family.
// The Judge has no I/O and no clock; the Monitor sends the probes that it asks for.
package uplink

import (
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	// A withdrawn uplink must work for a steady time before it returns. Each
	// withdrawal doubles that time, unless the offer had lasted for forgiveAfter.
	leastSteady  = 10 * time.Second
	mostSteady   = 160 * time.Second
	forgiveAfter = 10 * time.Minute
)

// State says that a family's default route is offered, or why not.
type State uint8

// The states.
const (
	LinkDown State = iota
	NoRoute
	Checking
	Silent
	Steadying
	Offered
)

func (s State) String() string {
	return [...]string{
		"the link is down", "it has no default route", "waiting for the first answer", "no probe target answers",
		"waiting until it has worked steadily", "offered",
	}[s]
}

// Facts are what the kernel and the configuration say of the uplink.
type Facts struct {
	Up      bool
	Routed  [route.Families]bool // it has a default route
	Targets [route.Families]bool // there is something to probe
}

// Judge turns facts and answers into a State for each family.
type Judge struct {
	facts    Facts
	pulses   [route.Families]*pulse // nil unless the family is being probed
	verdicts [route.Families]verdict
}

type verdict struct {
	state  State
	since  time.Duration // when it became Offered or Steadying
	steady time.Duration // 0 until the first withdrawal
}

// Set takes the facts. Step must follow.
func (j *Judge) Set(now time.Duration, facts Facts) {
	j.facts = facts
	for f := range route.Families {
		if !facts.Up || !facts.Routed[f] || !facts.Targets[f] {
			j.pulses[f] = nil
		} else if j.pulses[f] == nil {
			j.pulses[f] = newPulse(now)
		}
	}
}

// Answered takes a reply from any of the family's targets. Step must follow.
func (j *Judge) Answered(now time.Duration, f route.Family) {
	if j.pulses[f] != nil {
		j.pulses[f].answered(now)
	}
}

// States are as of the last Step.
func (j *Judge) States() [route.Families]State {
	return [route.Families]State{j.verdicts[route.IPv4].state, j.verdicts[route.IPv6].state}
}

// Probes reports whether the family has targets of its own.
func (j *Judge) Probes(f route.Family) bool { return j.facts.Targets[f] }

// Step says which families to probe now, and when to step again.
func (j *Judge) Step(now time.Duration) (probe [route.Families]bool, next time.Duration) {
	next = pace.Never
	for f := range route.Families {
		// The verdict comes first, since a probe makes the pulse less than fresh.
		v := &j.verdicts[f]
		v.take(now, j.evidence(f))
		if due := v.since + v.steady; v.state == Steadying && due > now {
			next = min(next, due)
		}
	}
	for f, p := range j.pulses {
		if p == nil {
			continue
		}
		wasDead := p.dead
		probe[f] = p.step(now)
		if next = min(next, p.nextAt); p.dead != wasDead {
			next = now
		}
	}
	return probe, next
}

// evidence is Offered if all is well just now, and Checking while an answer is awaited.
func (j *Judge) evidence(f route.Family) State {
	witness := f
	if !j.facts.Targets[f] {
		witness = route.IPv4 + route.IPv6 - f
	}
	switch p := j.pulses[witness]; {
	case !j.facts.Up:
		return LinkDown
	case !j.facts.Routed[f]:
		return NoRoute
	case !j.facts.Targets[witness]:
		return Offered
	case p == nil || p.dead:
		return Silent
	case p.fresh():
		return Offered
	}
	return Checking
}

func (v *verdict) take(now time.Duration, evidence State) {
	switch {
	case evidence != Offered && evidence != Checking:
		if v.state == Offered {
			if v.steady = min(max(2*v.steady, leastSteady), mostSteady); now-v.since >= forgiveAfter {
				v.steady = leastSteady
			}
		}
		v.state = evidence
	case v.state == Offered:
	case evidence == Checking:
		if v.state != Steadying {
			v.state = Checking
		}
	default:
		if v.state != Steadying {
			v.state, v.since = Steadying, now
		}
		if now-v.since >= v.steady {
			v.state, v.since = Offered, now
		}
	}
}

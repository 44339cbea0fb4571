// Package uplink decides whether a gateway offers its uplink, for each family.
// The Detector has no I/O and no clock; the Monitor sends the probes that it asks for.
package uplink

import (
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	// A withdrawn uplink must work for a hold-down time before it returns. Each
	// withdrawal doubles that time, unless the offer had lasted for resetAfter.
	minHoldDown = 10 * time.Second
	maxHoldDown = 160 * time.Second
	resetAfter  = 10 * time.Minute
)

// State says that a family's default route is offered, or why not.
type State uint8

// The states.
const (
	LinkDown State = iota
	NoRoute
	Checking
	Silent
	HoldDown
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

// Detector turns facts and answers into a State for each family.
type Detector struct {
	facts  Facts
	timers [route.Families]*probeTimer // nil unless the family is being probed
	offers [route.Families]offer
}

// offer is one family's default route, and its history of flapping.
type offer struct {
	state    State
	since    time.Duration // when it became Offered or HoldDown
	holdDown time.Duration // 0 until the first withdrawal
}

// Resume goes on offering what the daemon before this one did, until facts or probes show otherwise.
func (d *Detector) Resume(now time.Duration, offered [route.Families]bool) {
	for f := range route.Families {
		if offered[f] {
			d.offers[f] = offer{state: Offered, since: now}
		}
	}
}

// Set takes the facts. Step must follow.
func (d *Detector) Set(now time.Duration, facts Facts) {
	d.facts = facts
	for f := range route.Families {
		if !facts.Up || !facts.Routed[f] || !facts.Targets[f] {
			d.timers[f] = nil
		} else if d.timers[f] == nil {
			d.timers[f] = newProbeTimer(now)
		}
	}
}

// Answered takes a reply from any of the family's targets. Step must follow.
func (d *Detector) Answered(now time.Duration, f route.Family) {
	if d.timers[f] != nil {
		d.timers[f].answered(now)
	}
}

// States are as of the last Step.
func (d *Detector) States() [route.Families]State {
	return [route.Families]State{d.offers[route.IPv4].state, d.offers[route.IPv6].state}
}

// Probes reports whether the family has targets of its own.
func (d *Detector) Probes(f route.Family) bool { return d.facts.Targets[f] }

// Step says which families to probe now, and when to step again.
func (d *Detector) Step(now time.Duration) (probe [route.Families]bool, next time.Duration) {
	next = pace.Never
	for f := range route.Families {
		// The state comes first, since once a probe is sent its answer is outstanding.
		o := &d.offers[f]
		o.update(now, d.observed(f))
		if due := o.since + o.holdDown; o.state == HoldDown && due > now {
			next = min(next, due)
		}
	}
	for f, p := range d.timers {
		if p == nil {
			continue
		}
		wasDead := p.dead
		probe[f] = p.step(now)
		next = min(next, p.nextAt)
		if p.dead != wasDead {
			next = now
		}
	}
	return probe, next
}

// observed is Offered if all is well just now, and Checking while an answer is awaited.
func (d *Detector) observed(f route.Family) State {
	probed := f
	if !d.facts.Targets[f] {
		probed = route.IPv4 + route.IPv6 - f
	}
	switch p := d.timers[probed]; {
	case !d.facts.Up:
		return LinkDown
	case !d.facts.Routed[f]:
		return NoRoute
	case !d.facts.Targets[probed]:
		return Offered
	case p == nil || p.dead:
		return Silent
	case p.fresh():
		return Offered
	}
	return Checking
}

func (o *offer) update(now time.Duration, observed State) {
	switch {
	case observed != Offered && observed != Checking:
		if o.state == Offered {
			o.holdDown = min(max(2*o.holdDown, minHoldDown), maxHoldDown)
			if now-o.since >= resetAfter {
				o.holdDown = minHoldDown
			}
		}
		o.state = observed
	case o.state == Offered:
	case observed == Checking:
		if o.state != HoldDown {
			o.state = Checking
		}
	default:
		if o.state != HoldDown {
			o.state, o.since = HoldDown, now
		}
		if now-o.since >= o.holdDown {
			o.state, o.since = Offered, now
		}
	}
}

package proto

import (
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/area"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

func (e *Engine) setBattery(now time.Duration, onBattery bool, percent int) {
	if !onBattery {
		percent = 100
	}
	e.conditions.OnBattery, e.conditions.Battery = onBattery, percent
	if !e.settings.Baseline.PlainAOMDV {
		e.table.SetEnergy(uint8(min(max(percent, 1), 100)))
		e.priceRelaying(now)
	}
}

// priceRelaying sets how unwilling the node is to relay.
func (e *Engine) priceRelaying(now time.Duration) {
	e.aomdv.Spent = e.Draining() || e.conditions.RelayBlocked || e.conditions.OnBattery && e.conditions.Battery < e.settings.MinBattery
	penalty := mode.RelayPenalty(e.conditions, e.penalty)
	if e.Draining() {
		penalty = drainPenalty
	}
	if penalty != e.penalty {
		e.penalty = penalty
		e.ifaces.Announce(now)
	}
}

// setChannel takes an interface's reading. Where the node as a whole is concerned, its busiest channel stands for it.
func (e *Engine) setChannel(now time.Duration, read ChannelRead) {
	busiest := iface.Channel{Busy: read.Busy, Spare: read.Spare}
	e.ifaces.ReadChannel(now, read.Interface, busiest)
	for _, i := range e.ifaces.Interfaces {
		if i.Channel.Busy > busiest.Busy {
			busiest = i.Channel
		}
	}
	e.conditions.Load = busiest.Busy
	e.balancer.SetChannel(busiest.Busy, busiest.Spare)
	if !e.settings.Baseline.PlainAOMDV {
		e.table.SetBandwidth(route.BandwidthOf(busiest.Spare))
	}
}

// govern keeps the behavior in line with the policy.
func (e *Engine) govern(now time.Duration) {
	usable, company := 0, false
	for _, n := range e.ifaces.Neighbors {
		if n.Usable() {
			usable++
			company = company || n.Hello.Willing
		}
	}
	c := &e.conditions
	c.Moving = e.ifaces.Moving(now)
	c.Neighbors, c.Churn, c.OverBudget = usable, e.ifaces.Churn(now), now < e.ifaces.MulticastAt(airtime.Background)
	was, willing := e.decision, e.governor.Willing()
	e.decision = e.placeInArea(now, e.governor.Step(now, e.conditions, usable > 0 && !company))
	if e.governor.Willing() != willing {
		e.ifaces.Announce(now)
	}
	if e.decision.Behavior == was.Behavior {
		return
	}
	e.table.SetRole(e.decision.Originate, e.decision.Name == mode.P2)
	e.ifaces.SetArea(now, e.decision.Area)
	e.exchange.Proactive = e.decision.Learn
	e.erbor.Behave(now, e.decision.Behavior)
	if e.groups != nil {
		e.groups.Behave(now, e.decision.Behavior)
	}
	e.ifaces.Announce(now)
	if was.Periods != 0 && was.Name != e.decision.Name {
		e.counters.ModeChanges++
		e.counters.Post(tally.Notice{
			Event: tally.ModeChanged, Node: e.table.Self.ID, Was: was.Name.String(), Detail: e.decision.Name.String(), Reason: e.decision.Reason,
		})
	}
}

// placeInArea refines the area policy's decision by the areas around the node. Other decisions pass unchanged.
func (e *Engine) placeInArea(now time.Duration, policy mode.Decision) mode.Decision {
	was := e.member.Area
	decision := e.member.Step(now, policy, area.View{
		Self: e.table.Self.ID, MaxSize: e.settings.Mode.AreaSize, Neighbors: e.ifaces.Neighbors, Members: e.erbor.Zone,
	})
	// Only nodes that might join need to know at once.
	if e.member.Area != was && slices.ContainsFunc(e.ifaces.Neighbors, func(n *neighbor.Neighbor) bool {
		return n.Usable() && n.Hello.Area.Founder.IsValid() && !e.ifaces.SameArea(n)
	}) {
		e.ifaces.Announce(now)
	}
	return decision
}

func (e *Engine) hello(now time.Duration) wire.Hello {
	b := e.decision.Behavior
	return wire.Hello{
		Interval: e.clock.AtMost(b.Periods), Seq: e.table.Self.Seq, Heads: e.heads(), RelayPenalty: e.penalty, Mode: uint8(b.Name),
		Originates: b.Originate, PassesOn: b.PassOn, Willing: e.governor.Willing(), Floods: true, NamesWanted: e.nodes.NamesWanted(),
		Located: e.conditions.Located, Beat: e.clock.Beat(now), Position: e.tracker.Position(), Area: e.member.Area,
	}
}

// Package proto is the routing engine. Events and the time go in; effects and the next deadline come out.
//
// It has no I/O, goroutines or clock, and draws only from its own seed, so the same
// events always give the same effects. The daemon and the simulator both drive it.
// A moment is the time.Duration since New, and never goes back.
package proto

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/aomdv"
	"meshd/internal/proto/balance"
	"meshd/internal/proto/erbor"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/area"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/mode/period"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/request"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Settings are a node's choices.
type Settings struct {
	Routes  route.Settings
	Links   neighbor.Settings
	Mode    mode.Settings
	Groups  mcast.Settings
	Balance balance.Settings
	// Announce lists the attached networks that the node offers.
	Announce []netip.Prefix
	// Capacity is that of the node's uplink, or 0 if it is unknown.
	Capacity route.Bandwidth
	// MinBattery is the percentage under which the node relays searches only as a last resort.
	MinBattery int
	Baseline   Baseline
}

// Baseline turns features off, so that a simulation can show what they are worth. The daemon never sets it.
type Baseline struct {
	FullTables  bool          // every neighbor is followed, and each period repeats every route
	FixedPeriod time.Duration // if set, the period does not follow movement; 3 to 20 s
	PlainAOMDV  bool          // batteries and bandwidth weigh on no route
}

// Engine is one node. After any events, call Advance, and call it again by the deadline that it gives.
type Engine struct {
	settings Settings
	counters tally.Counters
	out      wire.Outbox

	table     *route.Table
	neighbors *neighbor.Set
	exchange  *request.Exchange
	erbor     *erbor.Plane // the stream of nodes
	networks  *erbor.Plane // and that of networks
	balancer  *balance.Balancer
	aomdv     *aomdv.Plane
	groups    *mcast.Plane // nil while no group is carried
	clock     *period.Clock
	member    *area.Member

	interfaces []Interface
	numbers    []uint16 // of the last multicast packet on each
	channels   []ChannelRead
	received   [wire.Kinds]Volume
	stopped    bool
	governor   mode.Governor
	conditions mode.Conditions
	decision   mode.Decision
	penalty    route.Cost

	tracker      motion.Tracker
	toldPosition motion.Point
	beats        int // periods begun

	uplink uplink

	rates     map[netip.Prefix]int // data packets a second
	ratesAt   time.Duration
	installed map[netip.Prefix]installed
	touched   []netip.Prefix // since the last Advance
	next      time.Duration  // the deadline that it gave
}

// New returns an engine with no interfaces. Each start needs a new seed.
func New(settings Settings, seed uint64) *Engine {
	e := &Engine{
		settings: settings, governor: mode.Governor{Settings: settings.Mode},
		out: wire.Outbox{Room: wire.MinRoom}, installed: map[netip.Prefix]installed{},
	}
	random := rand.New(rand.NewPCG(seed, 0))
	// A random epoch lets others tell apart two nodes that share an address.
	e.table = route.NewTable(settings.Routes, route.Seq(1+random.Uint32N(1<<12))<<16, &e.counters)
	e.neighbors = neighbor.NewSet(settings.Links, e.table, &e.out, &e.counters, random)
	e.exchange = request.New(e.table, &e.out, &e.counters, random)
	e.erbor = erbor.New(wire.Nodes, e.table, e.neighbors, &e.out, &e.counters, random)
	e.networks = erbor.New(wire.Networks, e.table, e.neighbors, &e.out, &e.counters, random)
	e.balancer = balance.New(settings.Balance, e.table, e.neighbors, e.exchange, &e.out, &e.counters, random)
	e.aomdv = aomdv.New(e.table, e.neighbors, e.exchange, &e.out, &e.counters, random)
	e.clock, e.member = period.New(random), area.New(random)
	e.erbor.FullTables, e.clock.Fixed = settings.Baseline.FullTables, settings.Baseline.FixedPeriod
	if len(settings.Groups.Ranges) > 0 {
		e.groups = mcast.New(settings.Groups, e.table, e.neighbors, &e.out, random)
	}
	return e
}

func (e *Engine) reconfigure(now time.Duration, settings Settings) {
	e.settings, e.table.MinBandwidth = settings, settings.Routes.MinBandwidth
	e.balancer.Settings = settings.Balance
	e.table.SetFilter(now, settings.Routes.Filter)
	e.announce(now)
	e.table.TouchAll()
	e.neighbors.Reconfigure(now, settings.Links)
	e.governor.Reconfigure(settings.Mode)
	if e.groups != nil {
		e.groups.Reconfigure(now, settings.Groups)
	}
	e.setBattery(now, e.conditions.OnBattery, e.conditions.Battery)
}

// Advance does all that is due, and returns what must be done about it.
func (e *Engine) Advance(now time.Duration) Effects {
	if e.stopped {
		e.out.All, e.out.Letters = wire.Message{Hello: &wire.Hello{}}, nil
		return Effects{Packets: e.packets(false), Next: pace.Never}
	}
	e.neighbors.Overslept(now, now-e.next)
	e.neighbors.Step(now)
	e.govern(now)
	e.erbor.Follow(now)
	e.networks.Follow(now)
	e.settle(now)
	e.exchange.Step(now)
	e.aomdv.Step(now)
	e.balancer.Step(now)
	e.settle(now)
	hello, list := e.neighbors.Greet(now, e.keepTime(now))
	e.publish(now, hello)
	e.settle(now)
	if hello {
		e.out.All.Hello = e.hello(now)
	}

	groups, groupsAt := e.stepGroups(now, hello)

	effects := Effects{
		Routes: e.routeChanges(now), Packets: e.packets(list), Groups: groups,
		Released: e.aomdv.Released, Refused: e.aomdv.Refused, Notices: e.counters.Notices,
	}
	e.aomdv.Released, e.aomdv.Refused, e.counters.Notices = nil, nil, nil
	if len(effects.Routes) > 0 {
		e.spreadRates()
	}
	effects.Next = max(now, min(
		e.neighbors.Next(), e.clock.Next(), e.governor.Next(), e.member.Next(now),
		e.table.Next(), e.erbor.Next(), e.networks.Next(), e.exchange.Next(), e.aomdv.Next(), e.balancer.Next(), groupsAt))
	e.next = effects.Next
	return effects
}

// publish sends the updates that are due. hello says that one is leaving too.
func (e *Engine) publish(now time.Duration, hello bool) {
	was := e.heads()
	e.erbor.Publish(now, hello)
	e.networks.Publish(now, hello)
	if e.erbor.Head() != was[wire.Nodes] {
		e.member.Recount()
	}
	if e.heads() != was && !hello {
		e.neighbors.FollowUp(now)
	}
}

func (e *Engine) heads() [wire.Streams]wire.Version {
	return [...]wire.Version{wire.Nodes: e.erbor.Head(), wire.Networks: e.networks.Head()}
}

// settle has the table choose anew, and shows each part what changed.
func (e *Engine) settle(now time.Duration) {
	for _, entry := range e.table.Settle(now) {
		e.touched = append(e.touched, entry.Prefix)
		e.aomdv.Changed(now, entry)
		e.exchange.Changed(now, entry)
		e.erbor.Changed(now, entry)
		e.networks.Changed(now, entry)
		e.balancer.Changed(now, entry)
		if e.rates[entry.Prefix] > 0 {
			e.aomdv.Detour(now, entry)
		}
	}
}

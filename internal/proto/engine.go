// Package proto is the routing engine. Events and the time go in; effects and the next deadline come out.
//
// It has no I/O, goroutines or clock, and draws only from its own seed, so the same
// events always give the same effects. The daemon and the simulator both drive it.
// A moment is the time.Duration since New, and never goes back. It includes time asleep.
package proto

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/aomdv"
	"meshd/internal/proto/balance"
	"meshd/internal/proto/claim"
	"meshd/internal/proto/erbor"
	"meshd/internal/proto/flood"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/area"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/mode/period"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/request"
	"meshd/internal/proto/rival"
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
	Nodes   nodeinfo.Settings
	// Announce lists the attached networks that the node offers.
	Announce []netip.Prefix
	// Capacity is that of the node's uplink, or 0 if it is unknown.
	Capacity route.Bandwidth
	// Backup has the uplink offered only while no normal gateway is.
	Backup bool
	// MinBattery is the percentage under which the node relays searches only as a last resort.
	MinBattery int
	Baseline   Baseline
}

// Baseline turns features off, so that an experiment can show what they are worth.
type Baseline struct {
	FullTables  bool          // every neighbor is followed, and each period repeats every route
	FixedPeriod time.Duration // if set, the period does not follow movement; 3 to 20 s
	PlainAOMDV  bool          // batteries and bandwidth weigh on no route
}

// Engine is one node. After any events, call Advance, and call it again by the deadline that it gives.
type Engine struct {
	settings Settings
	counters tally.Counters

	table  *route.Table
	ifaces *iface.Set
	planes planes

	// The planes again, for what only one of them is told or asked.
	exchange *request.Exchange
	erbor    *erbor.Plane // the stream of nodes
	networks *erbor.Plane // and that of networks
	balancer *balance.Balancer
	aomdv    *aomdv.Plane
	floods   *flood.Plane
	nodes    *nodeinfo.Plane
	claims   *claim.Plane
	groups   *mcast.Plane // nil while no group is carried

	clock  *period.Clock
	member *area.Member

	ranAt     time.Duration // of the last event or Advance
	drainedAt time.Duration // when packets from before a sleep have been read
	epoch     uint16        // of our sequence number, when hellos were last scheduled

	received   [wire.Kinds]Volume
	stopped    bool
	governor   mode.Governor
	conditions mode.Conditions
	decision   mode.Decision
	penalty    route.Cost

	tracker motion.Tracker
	beats   int // periods begun

	uplink         uplink
	exits          [route.Families][]Exit // as last given
	inheritedExits [route.Families][]netip.Addr
	redistributed  Redistributed

	handover     *wire.Handover // until the first Advance
	handedOverAt time.Duration
	resumed      bool

	rates     map[netip.Prefix]int // data packets a second
	flows     map[netip.Prefix]flow
	ratesAt   time.Duration
	installed map[netip.Prefix]installed
	touched   []*route.Entry // since the last Advance
}

// New returns an engine with no interfaces. Each start needs a new seed.
func New(settings Settings, seed uint64) *Engine {
	e := &Engine{
		settings: settings, governor: mode.Governor{Settings: settings.Mode},
		installed: map[netip.Prefix]installed{}, flows: map[netip.Prefix]flow{},
	}
	random := rand.New(rand.NewPCG(seed, 0))
	// A random epoch lets others tell apart two nodes that share an address.
	e.table = route.NewTable(settings.Routes, route.Seq(1+random.Uint32N(1<<12))<<16, &e.counters)
	e.epoch = e.table.Self.Seq.Epoch()
	e.ifaces = iface.NewSet(settings.Links, e.table, &e.counters, random)
	e.exchange = request.New(e.table, e.ifaces, &e.counters, random)
	e.erbor = erbor.New(wire.Nodes, e.table, e.ifaces, &e.counters, random)
	e.networks = erbor.New(wire.Networks, e.table, e.ifaces, &e.counters, random)
	e.balancer = balance.New(settings.Balance, e.table, e.exchange, e.ifaces, &e.counters, random)
	e.aomdv = aomdv.New(e.table, e.exchange, e.ifaces, &e.counters, random)
	e.clock, e.member = period.New(random), area.New(random)
	e.erbor.FullTables, e.clock.Fixed = settings.Baseline.FullTables, settings.Baseline.FixedPeriod
	e.planes = planes{learning: []plane{e.erbor, e.networks}, acting: []plane{e.exchange, e.aomdv, e.balancer, rival.New(e.table, e.ifaces)}}
	e.floods = flood.New(e.table, e.ifaces, &e.counters, random)
	e.nodes = nodeinfo.New(nodeinfo.Engine{Describe: e.describe, Seek: e.aomdv.Seek}, e.table, e.ifaces, e.floods, &e.counters, random)
	e.nodes.Configure(settings.Nodes)
	e.planes.acting = append(e.planes.acting, e.floods, e.nodes)
	e.claims = claim.New(e.table, e.ifaces, &e.counters, random)
	e.planes.acting = append(e.planes.acting, e.claims)
	if len(settings.Groups.Ranges) > 0 {
		e.groups = mcast.New(settings.Groups, e.table, e.ifaces, random)
		e.planes.acting = append(e.planes.acting, e.groups)
	}
	return e
}

func (e *Engine) reconfigure(now time.Duration, settings Settings) {
	e.settings, e.table.MinBandwidth = settings, settings.Routes.MinBandwidth
	e.table.GatewayHold = settings.Routes.GatewayHold
	e.table.SignalFloor, e.table.SparesBySignal = settings.Routes.SignalFloor, settings.Routes.SparesBySignal
	e.balancer.Settings = settings.Balance
	e.nodes.Configure(settings.Nodes)
	e.table.SetFilter(now, settings.Routes.Filter)
	e.announce(now)
	e.table.TouchAll()
	e.ifaces.Reconfigure(now, settings.Links)
	e.governor.Reconfigure(settings.Mode)
	if e.groups != nil {
		e.groups.Reconfigure(now, settings.Groups)
	}
	e.setBattery(now, e.conditions.OnBattery, e.conditions.Battery)
}

// Advance does all that is due, and returns what must be done about it.
func (e *Engine) Advance(now time.Duration) Effects {
	if e.stopped {
		return Effects{Packets: e.ifaces.Goodbye(now), Next: pace.Never}
	}
	e.noteTime(now)
	e.resume(now)
	e.ifaces.Step(now)
	e.govern(now)
	for _, stage := range [...][]plane{e.planes.learning, e.planes.acting} {
		for _, plane := range stage {
			plane.Step(now)
		}
		e.settle(now)
	}
	e.uplink.reviewAt = e.reviewStandby(now)
	e.publish(now)
	return e.effects(now)
}

// publish fills the multicast: the hellos that are due, and what the planes send with them or cannot hold back.
func (e *Engine) publish(now time.Duration) {
	if epoch := e.table.Self.Seq.Epoch(); epoch != e.epoch {
		e.epoch = epoch
		e.ifaces.Announce(now)
		e.claims.Check(now) // the number that we had to pass may be a twin's
	}
	hello, was := e.ifaces.ScheduleHellos(now, e.keepTime(now)), e.heads()
	for _, plane := range e.planes.learning {
		plane.Publish(now, hello)
	}
	if e.erbor.Head() != was[wire.Nodes] {
		e.member.Recount()
	}
	if e.heads() != was {
		e.ifaces.FollowUp(now)
	}
	e.settle(now)
	for _, plane := range e.planes.acting {
		plane.Publish(now, hello)
	}
	if hello {
		e.ifaces.FillHellos(e.hello(now))
	}
}

func (e *Engine) heads() [wire.Streams]wire.Version {
	return [...]wire.Version{wire.Nodes: e.erbor.Head(), wire.Networks: e.networks.Head()}
}

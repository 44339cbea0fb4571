// Package balance decides when a working route is worth changing: a network to another origin, such as a less loaded
// gateway, or a route to a next hop that avoids loaded relays. It follows the load balancing in Ilyas Bambrik, "Etude
// de la QoS dans les réseaux MANET et WMN". These invariants hold:
//
//   - It never selects a route itself. It asks for an origin switch, or prefers a feasible offer, so it cannot make a
//     loop.
//   - A gain must last for a random time before it is taken, so nodes that see the same gain do not all act at once.
//   - Each change doubles that time for its destination, which damps oscillation.
//
// # Departures from the thesis
//
//   - Its router sends the client a whole path. Here only the first hop is chosen, since each relay makes its own
//     choice.
//   - Its load is buffer use, in every hello. Drivers do not report that, so here it is channel use, sent only when it
//     is high and near traffic.
package balance

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/request"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// Changes in quick succession suggest oscillation. Each one doubles the wait for the next, up to maxWait, until there
// has been none for dampingReset.
const (
	maxWait      = 10 * time.Minute
	dampingReset = 20 * time.Minute
)

// Settings say what is moved for the sake of load.
type Settings struct {
	Gateways, Paths bool
	Pin             netip.Addr // the gateway to use whenever it is on offer
}

// Flow is the data that leaves by one route.
type Flow struct {
	Entry *route.Entry
	Rate  uint64 // bit/s
}

// Balancer is one node's load balancing.
type Balancer struct {
	Settings
	// Inflow is the bit/s that arrive over the mesh.
	Inflow uint64

	table    *route.Table
	exchange *request.Exchange
	ifaces   *iface.Set
	counters *tally.Counters
	random   *rand.Rand

	choices  map[netip.Prefix]*choice
	switchAt pace.Agenda
	gateways [route.Families]gatewayUse
	exits    [route.Families]exits

	loads     loads
	reviewAt  time.Duration
	overloads map[netip.Prefix]*overload
}

// New returns a balancer with no history.
func New(
	settings Settings, table *route.Table, exchange *request.Exchange,
	ifaces *iface.Set, counters *tally.Counters, random *rand.Rand,
) *Balancer {
	return &Balancer{
		Settings: settings, table: table, exchange: exchange, ifaces: ifaces, counters: counters, random: random,
		choices: map[netip.Prefix]*choice{}, overloads: map[netip.Prefix]*overload{}, loads: loads{heard: map[netip.Addr]heardLoad{}},
	}
}

// SetFlows takes the traffic that was sent in the last second.
func (b *Balancer) SetFlows(now time.Duration, flows []Flow) {
	for _, flow := range flows {
		if c := b.choices[flow.Entry.Prefix]; c != nil {
			c.rate, c.usedUntil = (c.rate+flow.Rate)/2, now+connectionLife
			b.RouteChanged(now, flow.Entry)
		}
	}
	for f := range route.Families {
		b.setExitFlows(now, f, flows)
	}
	if b.Paths && now >= b.reviewAt {
		b.reviewAt = now + pace.Between(b.random, reviewGap, 2*reviewGap)
		b.reviewPaths(now, flows)
	}
}

// Step does what is due.
func (b *Balancer) Step(now time.Duration) {
	for _, prefix := range b.switchAt.Take(now) {
		b.requestSwitch(now, b.table.Find(prefix))
	}
	b.stepExits(now)
	b.advertiseLoad(now)
}

// Publish does nothing: loads are sent by Step, independently of hellos.
func (b *Balancer) Publish(time.Duration, bool) {}

// Next is when Step has something to do. Loads are advertised only when the node is awake for another reason.
func (b *Balancer) Next() time.Duration { return min(b.switchAt.Next(), b.nextExitMove()) }

// damper counts a destination's recent changes.
type damper struct {
	moves   int
	movedAt time.Duration
}

func (d *damper) moved(now time.Duration) { d.moves, d.movedAt = d.recent(now)+1, now }

func (d *damper) recent(now time.Duration) int {
	if now >= d.movedAt+dampingReset {
		return 0
	}
	return d.moves
}

// wait draws how long a gain must last. The jitter keeps nodes that see the same gain from all taking it at once.
func (b *Balancer) wait(now time.Duration, d *damper, least time.Duration) time.Duration {
	wait := pace.Backoff(least, d.recent(now), maxWait)
	return pace.Between(b.random, wait, wait+wait/2)
}

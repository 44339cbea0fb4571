// Package balance decides what is worth moving though it works: a network to
// another origin, such as a less loaded gateway, and a route off loaded relays.
//
// It only states wishes. The table and the request exchange see to it that none makes a loop.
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

// A move is soon followed by another only if something oscillates. So each one
// doubles the wait for the next, until there has been none for calmTime.
const (
	maxWait  = 10 * time.Minute
	calmTime = 20 * time.Minute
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

// Balancer is one node's wishes.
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
	moveAt   pace.Agenda
	gateways [route.Families]netip.Addr

	loads    loads
	reviewAt time.Duration
	jams     map[netip.Prefix]*jam
}

// New returns a balancer with no wishes.
func New(
	settings Settings, table *route.Table, exchange *request.Exchange,
	ifaces *iface.Set, counters *tally.Counters, random *rand.Rand,
) *Balancer {
	return &Balancer{
		Settings: settings, table: table, exchange: exchange, ifaces: ifaces, counters: counters, random: random,
		choices: map[netip.Prefix]*choice{}, jams: map[netip.Prefix]*jam{}, loads: loads{heard: map[netip.Addr]heardLoad{}},
	}
}

// SetFlows takes what has left in the last second.
func (b *Balancer) SetFlows(now time.Duration, flows []Flow) {
	for _, flow := range flows {
		if c := b.choices[flow.Entry.Prefix]; c != nil {
			c.rate, c.usedUntil = (c.rate+flow.Rate)/2, now+connectionLife
			b.RouteChanged(now, flow.Entry)
		}
	}
	if b.Paths && now >= b.reviewAt {
		b.reviewAt = now + pace.Between(b.random, reviewGap, 2*reviewGap)
		b.reviewPaths(now, flows)
	}
}

// Step does what is due.
func (b *Balancer) Step(now time.Duration) {
	for _, prefix := range b.moveAt.Take(now) {
		b.move(now, b.table.Find(prefix))
	}
	b.tellLoad(now)
}

// Publish does nothing: loads wait for no hello.
func (b *Balancer) Publish(time.Duration, bool) {}

// Next is when Step has something to do. Loads are told only when the node is awake anyway.
func (b *Balancer) Next() time.Duration { return b.moveAt.Next() }

// damper remembers how restless a destination has been.
type damper struct {
	moves   int
	movedAt time.Duration
}

func (d *damper) moved(now time.Duration) { d.moves, d.movedAt = d.recent(now)+1, now }

func (d *damper) recent(now time.Duration) int {
	if now >= d.movedAt+calmTime {
		return 0
	}
	return d.moves
}

// wait draws how long a gain must last. Chance keeps nodes that see the same gain from all taking it.
func (b *Balancer) wait(now time.Duration, d *damper, least time.Duration) time.Duration {
	wait := pace.Backoff(least, d.recent(now), maxWait)
	return pace.Between(b.random, wait, wait+wait/2)
}

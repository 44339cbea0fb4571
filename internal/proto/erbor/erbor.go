// Package erbor is the proactive plane, after ERBOR in Ilyas Bambrik, "Etude de la QoS dans les réseaux MANET et WMN".
//
// A node multicasts only the changes to its routes, and numbers them. It follows only its essential neighbors, which
// cover every node two hops away as OLSR's multipoint relays do (RFC 3626, section 8.3), and asks them by unicast for
// whatever it has missed. These invariants hold:
//
//   - A stream's changes are numbered consecutively. A gap, or a hello with a later number, is fetched until it is
//     filled.
//   - Only the latest record of each destination is kept, so a repair sends each destination once. A withdrawal
//     that has stood for route.Memory is sent too, to any neighbor that may have slept through it.
//   - A listed offer has no timer of its own. It stays while its neighbor is followed and hellos confirm that no change
//     is missing.
//   - A route that is known only from a search is never listed in updates.
//
// Announced networks travel in the same way, in a second stream. No search would find them, so every node takes part in
// that stream and follows all of its neighbors.
//
// The protocol constants that this plane relies on are in package route. Those here are local tuning.
//
// # Departures from the thesis
//
//   - It drops a neighbor as soon as a relay reaches it. Here two-hop nodes are covered at least cost, and every
//     neighbor has a direct route, so paths stay shortest.
//   - A lost update there drops the relay, and whole tables are resent. Real links lose too much multicast for that.
//   - Every change there waits for the period, so news would take half a minute to cross a dozen hops. Here a gained or
//     lost destination goes at once.
//   - Its delayed updates only make loops rarer. Here the feasibility condition prevents them.
//   - Its cost is hops, but one hop at 1 Mbit/s takes as long as 25 at 54.
package erbor

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Plane is one node's part in one stream.
type Plane struct {
	// Period is the present length of the update period.
	Period time.Duration
	// FullTables does without ERBOR's savings, for comparison: all neighbors are followed, and each period repeats every route.
	FullTables bool

	stream   wire.Stream
	table    *route.Table
	ifaces   *iface.Set
	counters *tally.Counters
	random   *rand.Rand
	behavior mode.Behavior

	// The stream that we send.
	records    map[netip.Prefix]*record
	archive    archive
	head       wire.Version
	urgent     pace.Agenda // triggered updates: changes in reachability
	routine    pace.Agenda // the paper's next-update table
	delayed    pace.Agenda // the paper's delayed-update table
	tombstones pace.Agenda
	urgentAt   time.Duration
	routineAt  time.Duration

	// The streams that we follow.
	feeds      []*feed
	generation uint64 // of the neighbors, when the feeds were chosen
	reopened   uint64 // the table's Reopened, when it was last checked
	chosenAt   time.Duration
}

// New returns a plane. The one for nodes does nothing until it has a behavior.
func New(
	stream wire.Stream, table *route.Table, ifaces *iface.Set, counters *tally.Counters, random *rand.Rand,
) *Plane {
	return &Plane{
		stream: stream, table: table, ifaces: ifaces, counters: counters, random: random,
		records: map[netip.Prefix]*record{},
	}
}

// Behave changes what the plane learns and passes on.
func (p *Plane) Behave(now time.Duration, behavior mode.Behavior) {
	if behavior.Area != p.behavior.Area {
		p.chosenAt = now - chooseGap
	}
	switch {
	case p.networks() || tableless(behavior) == tableless(p.behavior):
	case tableless(behavior):
		p.table.DropTable(now)
	default:
		for _, f := range p.feeds { // a feed outlasts only a brief pause, but its offers were dropped
			p.resync(now, f)
		}
	}
	p.behavior, p.generation = behavior, 0
	p.table.TouchAll()
}

// tableless reports whether the node has given up its table. One that moves between areas only pauses, so it has not.
func tableless(b mode.Behavior) bool { return b.Name == mode.RM && !b.Learn }

// Head is the number of our latest change.
func (p *Plane) Head() wire.Version { return p.head }

// Zone returns the other nodes' IPv4 addresses that our updates list, sorted.
func (p *Plane) Zone() (zone []netip.Addr) {
	for prefix, r := range p.records {
		if r.advert.Zoned && r.advert.Cost > 0 && prefix.Addr().Is4() {
			zone = append(zone, prefix.Addr())
		}
	}
	slices.SortFunc(zone, netip.Addr.Compare)
	return zone
}

// Next is when Step or Publish has something to do.
func (p *Plane) Next() time.Duration {
	if p.reopened != p.table.Reopened {
		return 0
	}
	next := p.triggerAt()
	if p.generation != p.ifaces.Generation {
		next = min(next, p.chosenAt+chooseGap)
	}
	for _, f := range p.feeds {
		next = min(next, p.askAt(f), f.confirmedAt+route.MaxUnconfirmed)
	}
	return next
}

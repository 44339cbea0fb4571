// Package aomdv is the on-demand plane. It extends AODV's route discovery (RFC 3561, section 6) to several
// link-disjoint paths, as AOMDV does, and chooses among them by energy and bandwidth, after Dawit Milkiyas, "Optimal
// Path Selection for AOMDV Routing Protocol with Efficient Energy and Bandwidth in Mobile Ad hoc Network".
//
// A packet with no route is held while its node floods a search (AODV's route request) in expanding rings. These
// invariants hold:
//
//   - A search leaves only a reverse path, never a route. Routes come from replies, and are subject to the table's
//     feasibility condition like any other.
//   - A relay forwards each search once, however many copies it hears.
//   - Only the target replies, or the border of its area, so a reply's metrics describe the whole path.
//   - A relay sends each reply to a search back over a different link, so the source's paths share no link.
//   - Held packets, searches and reverse paths are all limited in number.
//
// # Departures from the thesis
//
//   - Its requests set up reverse routes, which would put a route and a feasibility distance into every table.
//   - A node there advertises the worst of its paths. Here it advertises the one in use, so that costs stay true in the
//     proactive plane.
//   - A weak relay there never passes on a search, which cuts off the nodes behind it. Here it does from the second
//     ring.
//   - Its target waits before it answers. Here the first packet is waiting, so the target answers at once, and then
//     better.
//   - Its source keeps the path that the target chose. Here energy and bandwidth are added to the cost, since a full
//     battery is no reason for a lossy path.
package aomdv

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/request"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Plane is one node's part in AOMDV.
type Plane struct {
	// Spent says that the node relays searches only as a last resort: its battery is low, or it is draining.
	Spent bool

	table    *route.Table
	exchange *request.Exchange
	ifaces   *iface.Set
	counters *tally.Counters
	random   *rand.Rand

	// As a source.
	number            uint16
	searches          map[netip.Prefix]*search
	searchAt          pace.Agenda
	heldBytes         int
	released, refused [][]byte // held packets whose search has ended
	detours           map[netip.Prefix]detour
	limiter           searchLimiter
	refusals          pace.Bucket
	reinjections      pace.Bucket

	checkAt, checkNotBefore time.Duration // of a search for our own address

	// As a relay or a target.
	reversePaths []*reversePath // oldest first
	byID         map[wire.SearchID]*reversePath
	due          []*reversePath
}

// New returns an idle plane.
func New(
	table *route.Table, exchange *request.Exchange,
	ifaces *iface.Set, counters *tally.Counters, random *rand.Rand,
) *Plane {
	return &Plane{
		table: table, exchange: exchange, ifaces: ifaces, counters: counters, random: random,
		number:   uint16(random.Uint32()),
		searches: map[netip.Prefix]*search{}, detours: map[netip.Prefix]detour{}, byID: map[wire.SearchID]*reversePath{},
		limiter:      newSearchLimiter(),
		checkAt:      pace.Never,
		refusals:     pace.Bucket{Every: 20 * time.Millisecond, Burst: 100},
		reinjections: pace.Bucket{Every: time.Millisecond, Burst: 512},
	}
}

// Receive takes a neighbor's searches, and passes on its replies to others'. The table must already hold the replies' offers.
func (p *Plane) Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message) {
	if !from.Usable() {
		return
	}
	for _, reply := range m.Replies {
		p.hearReply(now, &from.Link, reply)
	}
	for _, search := range m.Searches {
		p.hearSearch(now, from, search)
	}
}

// TakePackets hands over the held packets whose search has ended: those that now have a route, and those that have none.
func (p *Plane) TakePackets() (released, refused [][]byte) {
	released, refused = p.released, p.refused
	p.released, p.refused = nil, nil
	return released, refused
}

// Publish does nothing: a search waits for no hello.
func (p *Plane) Publish(time.Duration, bool) {}

// Step sends what is due.
func (p *Plane) Step(now time.Duration) {
	for _, prefix := range p.searchAt.Take(now) {
		p.try(now, prefix)
	}
	if now >= p.checkAt {
		p.checkAt = pace.Never
		p.sendCheck(now)
	}
	p.due = slices.DeleteFunc(p.due, func(t *reversePath) bool {
		if now < t.dueAt {
			return false
		}
		t.dueAt = pace.Never
		if t.isTarget {
			p.answerBest(now, t)
		} else {
			p.relay(now, t)
		}
		return true
	})
	p.expireReversePaths(now)
	p.limiter.tidy(now)
}

// Next is when Step has something to do.
func (p *Plane) Next() time.Duration {
	next := min(p.searchAt.Next(), p.checkAt)
	for _, t := range p.due {
		next = min(next, t.dueAt)
	}
	return next
}

// send passes a search on: by unicast if next is known, and otherwise by multicast through a few relays.
func (p *Plane) send(search wire.Search, next *route.Link, relays []*neighbor.Neighbor) {
	search.Relays = nil
	if next != nil {
		m := p.ifaces.To(next)
		m.Searches = append(m.Searches, search)
		return
	}
	if e := p.table.Find(route.Host(search.Target)); e != nil {
		search.Seq = route.Newer(search.Seq, e.FreshSeq()) // so that the reply is feasible for us
	}
	if !search.LastResort {
		for _, n := range relays[:min(len(relays), wire.MaxRelays)] {
			search.Relays = append(search.Relays, n.Node)
		}
		if len(relays) == 0 { // an empty list would ask every neighbor to relay
			search.Relays = []netip.Addr{search.Target}
		}
	}
	p.ifaces.Multicast().Searches = append(p.ifaces.Multicast().Searches, search)
}

// relays returns multipoint relays, chosen from all neighbors but the given ones. The most useful come first.
func (p *Plane) relays(except []*neighbor.Neighbor) []*neighbor.Neighbor {
	relays := p.ifaces.Cover(
		func(n *neighbor.Neighbor) bool { return !slices.Contains(except, n) },
		func(*neighbor.Neighbor) bool { return false })
	slices.Reverse(relays)
	return relays
}

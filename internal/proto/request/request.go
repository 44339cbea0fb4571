// Package request is the unicast exchange of routes on which both planes rely.
//
// A node whose only offers, or much better ones, are infeasible sends a sequence number request, as in Babel (RFC 8966,
// section 3.8). The request travels toward the origin until a node has a new enough route, and the reply retraces its
// path. A reply is a lease. Until a full lease ends, its holder is a precursor as in AODV (RFC 3561, section 6.2), and
// is notified by unicast if the route is lost or changes much. An origin switch is a request to take a network from
// another origin. These invariants hold:
//
//   - A request may follow an infeasible offer, because it carries no data. Its hop limit ends any loop.
//   - Every route in a reply comes from the table's Advertise or Answer, and is subject to the receiver's feasibility
//     condition.
//   - A new sequence number spreads only along the path of the request, so a repair stays local.
//   - Only the origin answers an origin switch, and a node that relays one abandons its own.
package request

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// requestSize is about how many bytes a request takes.
const requestSize = 20

// Exchange is one node's requests, and those that it holds for others.
type Exchange struct {
	// Proactive says that the node wants routes even to nodes for which it has no data.
	Proactive bool

	table    *route.Table
	ifaces   *iface.Set
	counters *tally.Counters
	random   *rand.Rand

	asks  map[netip.Prefix]ask
	askAt pace.Agenda

	relayed  map[netip.Prefix]*relayed
	answerAt pace.Agenda
	giveUpAt pace.Agenda

	precursors map[netip.Prefix][]precursor
	noticeAt   pace.Agenda

	number          uint16
	switches        map[netip.Prefix][]pendingSwitch
	relayedSwitches map[netip.Prefix][]relayedSwitch
	admitted        netip.Prefix
	admissions      pace.Bucket // of nodes that switch to this origin and bring traffic
}

// New returns an idle exchange.
func New(table *route.Table, ifaces *iface.Set, counters *tally.Counters, random *rand.Rand) *Exchange {
	return &Exchange{
		table: table, ifaces: ifaces, counters: counters, random: random,
		asks: map[netip.Prefix]ask{}, relayed: map[netip.Prefix]*relayed{}, precursors: map[netip.Prefix][]precursor{},
		switches:        map[netip.Prefix][]pendingSwitch{},
		relayedSwitches: map[netip.Prefix][]relayedSwitch{}, admissions: pace.Bucket{Every: admissionGap, Burst: 1},
	}
}

// RouteChanged takes note of a changed entry.
func (x *Exchange) RouteChanged(now time.Duration, e *route.Entry) {
	x.reviewSwitches(e)
	x.reviewNeed(now, e)
	x.reviewPrecursors(now, e)
}

// Receive answers or passes on what a neighbor asks. The table must already hold the offers in its replies.
func (x *Exchange) Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message) {
	if !from.Usable() {
		return
	}
	for _, reply := range m.Replies {
		x.handleSwitchReply(now, &from.Link, reply)
	}
	for _, originSwitch := range m.OriginSwitches {
		x.handleOriginSwitch(now, &from.Link, originSwitch)
	}
	for _, request := range m.Requests {
		x.handleRequest(now, &from.Link, request)
	}
}

// Step sends what is due.
func (x *Exchange) Step(now time.Duration) {
	for _, prefix := range x.answerAt.Take(now) {
		x.answerWaiting(now, prefix)
	}
	for _, prefix := range x.giveUpAt.Take(now) {
		delete(x.relayed, prefix)
		delete(x.relayedSwitches, prefix)
		delete(x.switches, prefix)
	}
	for _, prefix := range x.noticeAt.Take(now) {
		x.notify(now, prefix)
	}
	for _, prefix := range x.askAt.Take(now) {
		x.ask(now, prefix)
	}
}

// Next is when Step has something to do.
func (x *Exchange) Next() time.Duration {
	return min(x.answerAt.Next(), x.noticeAt.Next(), x.askAt.Next())
}

func (x *Exchange) send(now time.Duration, link *route.Link, request wire.Request) {
	if x.spendBudget(now, link, request.Busy && request.Starved) {
		m := x.ifaces.To(link)
		m.Requests = append(m.Requests, request)
	}
}

// spendBudget reports whether a request may go. repair says that data is waiting for the answer.
func (x *Exchange) spendBudget(now time.Duration, link *route.Link, repair bool) bool {
	class := airtime.Upkeep
	if repair {
		class = airtime.Repair
	}
	ok := x.ifaces.Affords(now, link, class, requestSize)
	if !ok {
		x.counters.Drop(tally.RequestBudget)
	}
	return ok
}

// extendPending keeps what is known of the prefix's requests and origin switches until they must have been answered.
func (x *Exchange) extendPending(now time.Duration, prefix netip.Prefix) {
	x.giveUpAt.Cancel(prefix)
	x.giveUpAt.By(prefix, now+replyTimeout)
}

// hopLimit allows a request twice the offer's length, and a margin for detours.
func hopLimit(offer *route.Offer) uint8 { return uint8(min(2*int(offer.Hops)+8, 255)) }

// request builds a request of our own, for the neighbor that made the offer.
func (x *Exchange) request(e *route.Entry, offer *route.Offer, seq route.Seq) wire.Request {
	return wire.Request{
		Prefix: e.Prefix, Origin: offer.Origin, Seq: seq, Asker: x.table.Self.ID, HopLimit: hopLimit(offer),
		Busy: e.Busy, Starved: !e.Reachable(),
	}
}

// Package request is the unicast exchange of routes that both planes rely on:
// asking for a newer sequence number, passing such requests toward the origin,
// and the leases under which answers are given.
package request

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Requests for idle destinations leave this much of the budget to busy ones.
const busyReserve = 200

// Exchange is one node's requests, and those that it holds for others.
type Exchange struct {
	table  *route.Table
	out    *wire.Outbox
	sheet  *tally.Sheet
	random *rand.Rand
	budget pace.Bucket

	asks  map[netip.Prefix]ask
	askAt pace.Agenda

	relayed  map[netip.Prefix]*relayed
	answerAt pace.Agenda
	giveUpAt pace.Agenda

	tenants  map[netip.Prefix][]tenant
	noticeAt pace.Agenda
}

// New returns an idle exchange.
func New(table *route.Table, out *wire.Outbox, sheet *tally.Sheet, random *rand.Rand) *Exchange {
	return &Exchange{
		table: table, out: out, sheet: sheet, random: random,
		budget: pace.Bucket{Every: 5 * time.Millisecond, Burst: 1000},
		asks:   map[netip.Prefix]ask{}, relayed: map[netip.Prefix]*relayed{}, tenants: map[netip.Prefix][]tenant{},
	}
}

// Changed takes note of a changed entry.
func (x *Exchange) Changed(now time.Duration, e *route.Entry) {
	x.reviewNeed(now, e)
	x.reviewTenants(now, e)
}

// Step sends what is due.
func (x *Exchange) Step(now time.Duration) {
	for _, prefix := range x.answerAt.Take(now) {
		x.answerWaiting(now, prefix)
	}
	for _, prefix := range x.giveUpAt.Take(now) {
		delete(x.relayed, prefix)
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
	reserve := busyReserve
	if request.Busy {
		reserve = 0
	}
	if !x.budget.TakeAbove(now, reserve) {
		x.sheet.Drop(tally.RequestBudget)
		return
	}
	m := x.out.To(link)
	m.Requests = append(m.Requests, request)
}

// request is one of our own, for the neighbor that made the offer.
func (x *Exchange) request(e *route.Entry, offer *route.Offer, seq route.Seq) wire.Request {
	return wire.Request{
		Prefix: e.Prefix, Seq: seq, Asker: x.table.Self.ID, HopLimit: uint8(min(2*int(offer.Hops)+8, 255)),
		Busy: e.Busy, Starved: !e.Reachable(),
	}
}

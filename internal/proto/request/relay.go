package request

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// Requests that come this close together are passed on as one. It is less than any retry.
	mergeTime  = 20 * time.Millisecond
	maxWaiting = 16
)

// relayed is the requests for one destination that we have passed on.
type relayed struct {
	sent    wire.Request
	sentAt  time.Duration
	waiting []waiter
}

// waiter is a neighbor whose request we have forwarded and not yet answered.
type waiter struct {
	link   *route.Link
	origin netip.Addr
	seq    route.Seq
	busy   bool
}

// handleRequest answers a neighbor's request, or passes it toward the origin, over an infeasible offer if need be.
func (x *Exchange) handleRequest(now time.Duration, from *route.Link, q wire.Request) {
	e, w := x.table.Find(q.Prefix), waiter{from, q.Origin, q.Seq, q.Busy}
	if e == nil {
		x.ifaces.Reply(from, wire.Reply{Advert: route.Withdrawal(q.Prefix)})
		return
	}
	if e.Own {
		x.answer(now, e, w)
		return
	}
	if !e.Serves(q.Origin) {
		x.sendCurrent(e, from)
		return
	}
	onward := func(offer *route.Offer) bool {
		return offer.Origin == q.Origin && offer.Via.Node != from.Node && offer.Via.Node != q.Asker
	}
	next := e.Selected
	if next != nil && !onward(next) && !q.Busy && !q.Starved {
		return // our route leads through the asker, as our next update will show it
	}
	if next == nil || !onward(next) || !next.Via.Usable() {
		next = x.table.Best(e, onward)
	}
	if next == nil {
		if !e.Reachable() {
			x.sendCurrent(e, from)
		}
		return
	}
	if q.Busy {
		x.table.Use(e, now+precursorBusyTime)
	}
	// If the next hop is infeasible for us too, ask for a number that is new enough for both nodes.
	if !x.table.Feasible(e, next) {
		q.Seq = route.Newer(q.Seq, e.NeededSeq(next))
	} else if next.Seq.AtLeast(q.Seq) && x.answer(now, e, w) {
		if q.Busy {
			x.renew(now, e, e.Selected, relayMargin)
		}
		return
	}
	x.passOn(now, next.Via, q, w)
}

// sendCurrent replies with our current advert, or a withdrawal, to a neighbor that has asked for a route that we do not
// have.
func (x *Exchange) sendCurrent(e *route.Entry, link *route.Link) {
	x.ifaces.Reply(link, wire.Reply{Advert: x.table.Advertise(e), Lease: route.ShortLease})
}

// passOn forwards a request and records who waits for the reply. Equivalent requests within mergeTime are forwarded
// once.
func (x *Exchange) passOn(now time.Duration, link *route.Link, q wire.Request, w waiter) {
	if q.HopLimit <= 1 {
		return
	}
	r := x.relayed[q.Prefix]
	if r == nil {
		r = &relayed{sentAt: -mergeTime}
		x.relayed[q.Prefix] = r
	}
	x.extendPending(now, q.Prefix)
	r.waiting = slices.DeleteFunc(r.waiting, func(old waiter) bool { return old.link == w.link })
	r.waiting = append(r.waiting[max(len(r.waiting)+1-maxWaiting, 0):], w)
	if now >= r.sentAt+mergeTime || q.Seq.After(r.sent.Seq) || q.Origin != r.sent.Origin || q.Busy && !r.sent.Busy {
		q.HopLimit--
		r.sent, r.sentAt = q, now
		x.send(now, link, q)
	}
}

// Reply takes a neighbor's answer or notice.
func (x *Exchange) Reply(now time.Duration, from *route.Link, reply wire.Reply) {
	x.table.Lease(now, from, reply.Advert, reply.Lease)
	if x.relayed[reply.Prefix] != nil && !reply.Withdrawn() {
		x.answerAt.By(reply.Prefix, now)
	}
}

func (x *Exchange) answerWaiting(now time.Duration, prefix netip.Prefix) {
	if e, r := x.table.Find(prefix), x.relayed[prefix]; e != nil && r != nil {
		r.waiting = slices.DeleteFunc(r.waiting, func(w waiter) bool { return !w.link.Usable() || x.answer(now, e, w) })
	}
}

func (x *Exchange) answer(now time.Duration, e *route.Entry, w waiter) bool {
	advert, ok := x.table.Answer(now, e, w.origin, w.seq, w.link.Node)
	switch {
	case ok && w.busy:
		x.Grant(now, e, w.link, wire.Reply{Advert: advert})
	case ok:
		x.ifaces.Reply(w.link, wire.Reply{Advert: advert, Lease: route.ShortLease})
	}
	return ok
}

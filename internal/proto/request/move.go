package request

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// An origin lets one hasTraffic node join in this time, which its load needs to show in its adverts.
	arrivalGap = 8 * time.Second
	maxMoves   = 4 // of our own that await an answer, for each network
)

// move is a wish of ours to change origin.
type move struct {
	number  uint16
	link    *route.Link
	starved bool
	end     time.Duration
}

// passed is another node's, which we have passed on.
type passed struct {
	id   wire.SearchID
	from *route.Link
}

// Move asks to take the network from the offer's origin, and does so if that is cleared.
//
// The question follows the routes in use to the origin, so an answer shows that they do not lead
// back here. That could change only if a node on the way moved at the same time, and so a node
// that passes on another's move gives up its own. The origin answers under a new number, which
// makes every older offer infeasible, and with them any that has changed origin unheard.
func (x *Exchange) RequestOriginSwitch(now time.Duration, e *route.Entry, offer *route.Offer, hasTraffic bool) {
	if !x.afford(now, e.Busy || e.Prefix.Bits() == 0) {
		return
	}
	x.number++
	x.remember(now, e.Prefix)
	earlier := x.moves[e.Prefix]
	x.moves[e.Prefix] = append(earlier[max(len(earlier)+1-maxMoves, 0):], move{x.number, offer.Via, e.Selected == nil, now + waitTime})
	m := x.ifaces.To(offer.Via)
	m.OriginSwitches = append(m.OriginSwitches, wire.OriginSwitch{
		ID: wire.SearchID{Source: x.table.Self.ID, Number: x.number}, Prefix: e.Prefix, Origin: offer.Origin,
		Seq: route.Newer(offer.Seq, e.NeededSeq(offer)), HopLimit: hopLimit(offer), HasTraffic: hasTraffic,
	})
}

// reviewMoves gives up the moves that were only for want of a route, once there is one.
func (x *Exchange) reviewMoves(e *route.Entry) {
	if moves := x.moves[e.Prefix]; len(moves) > 0 && e.Reachable() {
		x.moves[e.Prefix] = slices.DeleteFunc(moves, func(m move) bool { return m.starved })
	}
}

// handleOriginSwitch answers a neighbor's move, if we are the origin, or passes it along the route in use.
func (x *Exchange) handleOriginSwitch(now time.Duration, from *route.Link, m wire.OriginSwitch) {
	e := x.table.Find(m.Prefix)
	if e == nil || !e.Network {
		return
	}
	if e.Own && m.Origin == x.table.Self.ID {
		if !m.HasTraffic || x.arrivals.Take(now) {
			x.clear(now, e, passed{m.ID, from}, m.Origin, route.Newer(m.Seq, x.table.Self.Seq.Next()))
		}
		return
	}
	next := e.Selected
	if next == nil || next.Origin != m.Origin || next.Via.Node == from.Node || next.Via.Node == m.ID.Source {
		x.correct(e, from)
		return
	}
	earlier := x.passed[m.Prefix]
	again := m.ID.Source == x.table.Self.ID || slices.ContainsFunc(earlier, func(p passed) bool { return p.id == m.ID })
	if again || m.HopLimit <= 1 || !x.afford(now, e.Busy || e.Prefix.Bits() == 0) {
		return
	}
	delete(x.moves, m.Prefix)
	x.remember(now, m.Prefix)
	x.passed[m.Prefix] = append(earlier[max(len(earlier)+1-maxWaiting, 0):], passed{m.ID, from})
	m.HopLimit--
	m.Seq = route.Newer(m.Seq, e.NeededSeq(next))
	onward := x.ifaces.To(next.Via)
	onward.OriginSwitches = append(onward.OriginSwitches, m)
}

// handleSwitchReply takes a reply that may answer a move. The table must already hold its offer.
func (x *Exchange) handleSwitchReply(now time.Duration, from *route.Link, reply wire.Reply) {
	e := x.table.Find(reply.Prefix)
	if e == nil || !reply.Origin.IsValid() {
		return
	}
	if i := slices.IndexFunc(x.passed[e.Prefix], func(p passed) bool { return p.id == reply.Search }); i >= 0 && !e.Own {
		x.clear(now, e, x.passed[e.Prefix][i], reply.Origin, reply.Seq)
	}
	ours := reply.Search.Source == x.table.Self.ID && slices.ContainsFunc(x.moves[e.Prefix], func(m move) bool {
		return m.number == reply.Search.Number && m.link == from && now < m.end
	})
	if offer := e.From(from); ours && offer != nil && offer.Origin == reply.Origin && offer.Seq.AtLeast(reply.Seq) {
		delete(x.moves, e.Prefix)
		x.table.SwitchOrigin(e, offer)
	}
}

func (x *Exchange) clear(now time.Duration, e *route.Entry, p passed, origin netip.Addr, seq route.Seq) {
	if advert, ok := x.table.Answer(now, e, origin, seq, p.from.Node); ok && p.from.Usable() {
		x.ifaces.Reply(p.from, wire.Reply{Advert: advert, Lease: route.ShortLease, Search: p.id})
	}
}

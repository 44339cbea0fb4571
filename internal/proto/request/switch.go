package request

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// An origin admits one node that brings traffic in this time, so that its adverts show the added load before the next.
	admissionGap = 8 * time.Second
	// After so many tries, the switch for a lost network counts as a repair. Other repairs could otherwise use up its budget for good.
	patientTries = 8
	maxSwitches  = 4 // of our own that await an answer, for each network
)

// pendingSwitch is an origin switch of our own that awaits its reply.
type pendingSwitch struct {
	number  uint16
	link    *route.Link
	starved bool
	end     time.Duration
}

// relayedSwitch is another node's origin switch that we have forwarded.
type relayedSwitch struct {
	id   wire.SearchID
	from *route.Link
}

// RequestOriginSwitch asks to take the network from the offer's origin. The switch happens when the reply arrives.
//
// The request follows selected routes all the way to the origin, so a reply proves that they do not lead back here.
// That could change only if a node on the path switched at the same time, so a node that forwards a switch abandons its
// own. The origin replies with a new sequence number. That makes every older offer infeasible, including any whose
// origin has changed without our hearing of it.
func (x *Exchange) RequestOriginSwitch(now time.Duration, e *route.Entry, offer *route.Offer, hasTraffic bool) {
	if !x.spendBudget(now, offer.Via, e.Busy || e.Prefix.Bits() == 0 || x.asks[e.Prefix].tries > patientTries) {
		return
	}
	x.number++
	x.extendPending(now, e.Prefix)
	x.admitted = netip.Prefix{}
	earlier := x.switches[e.Prefix]
	x.switches[e.Prefix] = append(earlier[max(len(earlier)+1-maxSwitches, 0):], pendingSwitch{x.number, offer.Via, e.Selected == nil, now + replyTimeout})
	m := x.ifaces.To(offer.Via)
	m.OriginSwitches = append(m.OriginSwitches, wire.OriginSwitch{
		ID: wire.SearchID{Source: x.table.Self.ID, Number: x.number}, Prefix: e.Prefix, Origin: offer.Origin,
		Seq: route.Newer(offer.Seq, e.NeededSeq(offer)), HopLimit: hopLimit(offer), HasTraffic: hasTraffic,
	})
}

// reviewSwitches abandons the switches that were requested for lack of a route, once there is a route again.
func (x *Exchange) reviewSwitches(e *route.Entry) {
	if switches := x.switches[e.Prefix]; len(switches) > 0 && e.Reachable() {
		x.switches[e.Prefix] = slices.DeleteFunc(switches, func(m pendingSwitch) bool { return m.starved })
	}
}

// handleOriginSwitch answers a neighbor's origin switch, if we are the origin, or passes it along the route in use.
func (x *Exchange) handleOriginSwitch(now time.Duration, from *route.Link, m wire.OriginSwitch) {
	e := x.table.Find(m.Prefix)
	if e == nil || !e.Network {
		return
	}
	if e.Own && m.Origin == x.table.Self.ID {
		if !m.HasTraffic || x.admissions.Take(now) {
			x.answerSwitch(now, e, relayedSwitch{m.ID, from}, m.Origin, route.Newer(m.Seq, x.table.Self.Seq.Next()))
		}
		return
	}
	next := e.Selected
	if next == nil || next.Origin != m.Origin || next.Via.Node == from.Node || next.Via.Node == m.ID.Source {
		x.sendCurrent(e, from)
		return
	}
	earlier := x.relayedSwitches[m.Prefix]
	again := m.ID.Source == x.table.Self.ID || slices.ContainsFunc(earlier, func(p relayedSwitch) bool { return p.id == m.ID })
	if again || m.HopLimit <= 1 || !x.spendBudget(now, next.Via, e.Busy || e.Prefix.Bits() == 0) {
		return
	}
	delete(x.switches, m.Prefix) // two nodes must not switch to each other's origins at once
	x.extendPending(now, m.Prefix)
	x.relayedSwitches[m.Prefix] = append(earlier[max(len(earlier)+1-maxWaiting, 0):], relayedSwitch{m.ID, from})
	m.HopLimit--
	m.Seq = route.Newer(m.Seq, e.NeededSeq(next))
	onward := x.ifaces.To(next.Via)
	onward.OriginSwitches = append(onward.OriginSwitches, m)
}

// handleSwitchReply takes a reply that may answer an origin switch. The table must already hold its offer.
func (x *Exchange) handleSwitchReply(now time.Duration, from *route.Link, reply wire.Reply) {
	e := x.table.Find(reply.Prefix)
	if e == nil || !reply.Origin.IsValid() {
		return
	}
	if i := slices.IndexFunc(x.relayedSwitches[e.Prefix], func(p relayedSwitch) bool { return p.id == reply.Search }); i >= 0 && !e.Own {
		x.answerSwitch(now, e, x.relayedSwitches[e.Prefix][i], reply.Origin, reply.Seq)
	}
	ours := reply.Search.Source == x.table.Self.ID && slices.ContainsFunc(x.switches[e.Prefix], func(m pendingSwitch) bool {
		return m.number == reply.Search.Number && m.link == from && now < m.end
	})
	if offer := e.From(from); ours && offer != nil && offer.Origin == reply.Origin && offer.Seq.AtLeast(reply.Seq) {
		delete(x.switches, e.Prefix)
		x.table.SwitchOrigin(e, offer)
		x.admitted = e.Prefix
	}
}

// Admitted reports whether the latest origin switch of ours was for this network, and has been answered.
func (x *Exchange) Admitted(prefix netip.Prefix) bool { return x.admitted == prefix }

// answerSwitch sends the reply to an origin switch one hop back toward its source.
func (x *Exchange) answerSwitch(now time.Duration, e *route.Entry, p relayedSwitch, origin netip.Addr, seq route.Seq) {
	if advert, ok := x.table.Answer(now, e, origin, seq, p.from.Node); ok && p.from.Usable() {
		x.ifaces.Reply(p.from, wire.Reply{Advert: advert, Lease: route.ShortLease, Search: p.id})
	}
}

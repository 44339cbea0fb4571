package proto

import (
	"iter"
	"net/netip"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/balance"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// The methods in this file change nothing, and what they return shares no memory with the engine.

// ID is the address by which the node is known, or the zero Addr while it has none.
func (e *Engine) ID() netip.Addr {
	if !e.table.Self.Named() {
		return netip.Addr{}
	}
	return e.table.Self.ID
}

// Counts returns the running totals.
func (e *Engine) Counts() tally.Counts { return e.counters.Counts }

// Volume is an amount of traffic, counted from the IP header.
type Volume struct{ Packets, Bytes uint64 }

// Received returns the running totals of the control packets that could be read.
func (e *Engine) Received() [wire.Kinds]Volume { return e.received }

// ControlAirtime is about how long the node's control packets have held an interface's medium, in all.
func (e *Engine) ControlAirtime(iface int) time.Duration {
	if iface >= len(e.ifaces.Interfaces) {
		return 0
	}
	return e.ifaces.Interfaces[iface].Airtime
}

// Mode returns the present behavior and the reason for it.
func (e *Engine) Mode() mode.Decision { return e.decision }

// Area is the node's area. Its founder is invalid if the node wants none.
func (e *Engine) Area() wire.Area { return e.member.Area }

// Beat is the length of the update period, and how much of it has passed.
func (e *Engine) Beat(now time.Duration) wire.Beat { return e.clock.Beat(now) }

// Movement returns the node's position, which may be none, and its speed in m/s.
func (e *Engine) Movement() (motion.Point, float64) { return e.tracker.Position(), e.tracker.Speed() }

// Neighbor describes a node as heard over one link.
type Neighbor struct {
	route.Link
	State neighbor.State
	MAC   [6]byte    // zero until it has told us
	Hello wire.Hello // its latest
	// In is the share of its multicast that we hear, and Out the share of ours that it hears.
	In, Out   linkest.Quality
	Essential bool // we follow its updates
	InUse     bool // the link carries data
	// Unanswered says that probes are lost, and that the link is dead or none has ever been answered.
	Unanswered bool
	Silence    time.Duration
	Rate       linkest.Rate  // its own, or else that of the interface's other links; 0 if neither is known
	RoundTrip  time.Duration // of its probes; 0 until one is answered

	Price   linkest.Price // what Cost is made of, if the link is usable
	Refused bool          // by the operator

	Trend      linkest.Fit // of its signal
	TrendKnown bool
	TimeLeft   time.Duration // until the signal reaches the floor
	Falling    bool          // so TimeLeft is known
}

// Neighbors yields every neighbor. No event may be handled meanwhile.
func (e *Engine) Neighbors(now time.Duration) iter.Seq[Neighbor] {
	return func(yield func(Neighbor) bool) {
		for _, n := range e.ifaces.Neighbors {
			fit, known := n.Trend(now)
			left, falling := fit.TimeLeft(e.settings.Links.Floor)
			if !yield(Neighbor{
				Link: n.Link, State: n.State, MAC: n.MAC, Hello: n.Hello, In: n.In(), Out: n.Out,
				Essential: e.erbor.Follows(n), InUse: n.InUse(), Silence: n.Silence(now), Rate: n.Rate(), RoundTrip: n.RoundTrip(),
				Price: n.Price(), Refused: n.Refused(), Trend: fit, TrendKnown: known, TimeLeft: left, Falling: known && falling,
				Unanswered: n.Unanswered(),
			}) {
				return
			}
		}
	}
}

// NextHop is a neighbor's offer of a route.
type NextHop struct {
	route.Advert // as the neighbor gave it
	Via          route.Link
	Total        route.Cost // from this node
	Direct       bool       // the neighbor is the destination
	Listed       bool       // it came in the neighbor's updates
}

func describe(offer *route.Offer) NextHop {
	return NextHop{offer.Advert, *offer.Via, offer.Total(), offer.Direct, offer.Listed}
}

// Route is a destination that can be reached.
type Route struct {
	Prefix   netip.Prefix
	Selected NextHop
	Spares   []NextHop // best first
	Rate     int       // data packets a second
}

// Routes yields every route, sorted by prefix. No event may be handled meanwhile.
func (e *Engine) Routes() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		for _, entry := range e.table.Entries() {
			if entry.Selected == nil || route.IsExit(entry.Prefix) {
				continue
			}
			r := Route{Prefix: entry.Prefix, Selected: describe(entry.Selected), Rate: e.rates[entry.Prefix]}
			for _, spare := range e.table.Spares(entry) {
				r.Spares = append(r.Spares, describe(spare))
			}
			if !yield(r) {
				return
			}
		}
	}
}

// Refusals returns the networks that other nodes announce and this one does not accept.
func (e *Engine) Refusals(now time.Duration) []route.Refusal { return e.table.Refusals(now) }

// Gateway is an origin of a default route: this node, or one that it can reach.
type Gateway struct {
	route.Advert            // as this node would pass it on
	Via          netip.Addr // the neighbor; invalid for this node
	Chosen       bool
	Tunneled     bool           // it is chosen, and the default route leads elsewhere
	Reason       balance.Reason // if it is chosen
}

// Gateways returns those of one family: the chosen one, and then the others, best first.
func (e *Engine) Gateways(family route.Family) (gateways []Gateway) {
	if ways := e.balancer.Ways(family); len(ways) > 0 {
		return e.ownExits(family, ways)
	}
	entry := e.table.Find(family.Default())
	if entry == nil {
		return nil
	}
	if entry.Reachable() {
		gateways = []Gateway{{Advert: e.table.Preview(entry), Chosen: true, Reason: e.balancer.Why(entry)}}
		if !entry.Own {
			gateways[0].Via = entry.Selected.Via.Node
		}
	}
	for _, offer := range e.table.Rivals(entry) {
		gateways = append(gateways, rivalGateway(offer))
	}
	return gateways
}

// Groups describes the groups that the node knows of.
func (e *Engine) Groups(now time.Duration) mcast.Snapshot {
	if e.groups == nil {
		return mcast.Snapshot{}
	}
	return e.groups.Snapshot(now)
}

// GroupCounts returns the running totals of group traffic.
func (e *Engine) GroupCounts() mcast.Counts {
	if e.groups == nil {
		return mcast.Counts{}
	}
	return e.groups.Counts
}

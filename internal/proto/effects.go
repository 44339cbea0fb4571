package proto

import (
	"net/netip"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// Effects are to be carried out in the order of their fields: a route must be
// in the kernel before it is advertised, and before the packets that waited for it.
type Effects struct {
	Exits    []ExitChange
	Routes   []RouteChange
	Packets  []Packet
	Routed   []nodeinfo.Routed
	Released [][]byte // held data packets that now have a route
	Refused  [][]byte // held data packets to answer with ICMP unreachable
	Groups   GroupEffects
	Notices  []tally.Notice
	MoveTo   netip.Addr // if it is valid, the automatic address that the node is to have instead of its own
	Next     time.Duration
}

// RouteChange installs, moves or removes one route.
type RouteChange struct {
	Prefix  netip.Prefix
	Via     route.LinkID // zero to remove it
	NextHop netip.Addr   // the neighbor's address in the prefix's family
	MTU     int          // the link's, if that is less than the interface's
	// Held makes a network that has just been lost unreachable. A shorter prefix could
	// otherwise take its packets to a neighbor that has yet to hear, and sends them back.
	Held bool
	// External says that the route came from another routing protocol, and must not be handed to one.
	External bool
	Rate     int // of the data that it carries, in packets a second
	Move     Move
}

// Move accounts for a RouteChange. From and To are equal if the next hop has stayed.
type Move struct {
	From, To Hop
	Cost     route.Cost // of the new route, if there is one
	Cause    route.MoveCause
}

// Hop is a neighbor on an interface. The zero Hop is no route.
type Hop struct {
	Node      netip.Addr
	Interface int
}

func hopOver(link *route.Link) Hop {
	if link == nil {
		return Hop{}
	}
	return Hop{link.Node, link.Interface}
}

// Packet is a control packet to send.
type Packet = iface.Packet

// installed is what the kernel has for a prefix.
type installed struct {
	link     *route.Link
	nextHop  netip.Addr
	mtu      int
	held     bool
	external bool
}

// effects gathers all that the engine's parts have left to be done.
func (e *Engine) effects(now time.Duration) Effects {
	e.claims.Review(now)
	effects := Effects{Routes: e.routeChanges(now), Packets: e.ifaces.Flush(now, e.erbor.Follows), Notices: e.counters.TakeNotices()}
	effects.Exits, effects.Routed = e.exitChanges(), e.nodes.TakeRouted(now)
	effects.MoveTo = e.claims.TakeMove()
	effects.Released, effects.Refused = e.aomdv.TakePackets()
	if e.groups != nil {
		effects.Groups.Frames, effects.Groups.Delivered = e.groups.TakeData()
	}
	if len(effects.Routes) > 0 {
		e.spreadRates()
	}
	next := min(e.ifaces.Next(), e.table.Next(), e.clock.Next(), e.governor.Next(), e.member.Next(now), e.uplink.reviewAt)
	for plane := range e.planes.all() {
		next = min(next, plane.Next())
	}
	effects.Next = max(now, next)
	return effects
}

func (e *Engine) routeChanges(now time.Duration) (changes []RouteChange) {
	for _, touched := range e.touched { // some have been forgotten since
		prefix, move := touched.Prefix, Move{Cause: touched.TakeCause()}
		if route.IsExit(prefix) {
			continue
		}
		var is installed
		if entry := e.table.Find(prefix); entry != nil && entry.Selected != nil {
			is = installed{link: entry.Selected.Via, nextHop: entry.Selected.Via.NextHop(prefix.Addr()), mtu: entry.Selected.Via.MTU}
			is.external, move.Cost = entry.Selected.External, entry.Cost()
		} else if entry != nil {
			is.held = e.table.Held(now, entry)
		}
		was := e.installed[prefix]
		if is == was {
			continue
		}
		e.installed[prefix] = is
		if is == (installed{}) {
			delete(e.installed, prefix)
		}
		change := RouteChange{Prefix: prefix, NextHop: is.nextHop, MTU: is.mtu, Held: is.held, External: is.external, Rate: e.rates[prefix]}
		move.From, move.To = hopOver(was.link), hopOver(is.link)
		change.Move = move
		if is.link != nil {
			change.Via = is.link.LinkID
			if was.link != nil && was.link.Fading && change.Rate > 0 {
				e.counters.EarlyMoves++
			}
		}
		changes = append(changes, change)
		e.counters.RouteChanges++
	}
	clear(e.touched)
	e.touched = e.touched[:0]
	return changes
}

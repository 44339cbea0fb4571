package proto

import (
	"net/netip"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Effects are to be carried out in the order of their fields: a route must be
// in the kernel before it is advertised, and before the packets that waited for it.
type Effects struct {
	Routes   []RouteChange
	Packets  []Packet
	Released [][]byte // held data packets that now have a route
	Refused  [][]byte // held data packets to answer with ICMP unreachable
	Groups   GroupEffects
	Notices  []tally.Notice
	Next     time.Duration
}

// RouteChange installs, moves or removes one route.
type RouteChange struct {
	Prefix  netip.Prefix
	Via     route.LinkID // zero to remove it
	NextHop netip.Addr   // the neighbor's address in the prefix's family
	// Held makes a network that has just been lost unreachable. A shorter prefix could
	// otherwise take its packets to a neighbor that has yet to hear, and sends them back.
	Held bool
	Rate int // of the data that it carries, in packets a second
}

// Packet is a control packet to send.
type Packet struct {
	wire.Packet
	To route.LinkID // with no Address, the group on that interface
}

// installed is what the kernel has for a prefix.
type installed struct {
	link    *route.Link
	nextHop netip.Addr
	held    bool
}

func (e *Engine) routeChanges(now time.Duration) (changes []RouteChange) {
	for _, prefix := range e.touched {
		var is installed
		if entry := e.table.Find(prefix); entry != nil && entry.Selected != nil {
			is = installed{link: entry.Selected.Via, nextHop: entry.Selected.Via.NextHop(prefix.Addr())}
		} else if entry != nil {
			is.held = e.table.Held(now, entry)
		}
		was := e.installed[prefix]
		if is == was {
			continue
		}
		if e.installed[prefix] = is; is == (installed{}) {
			delete(e.installed, prefix)
		}
		change := RouteChange{Prefix: prefix, NextHop: is.nextHop, Held: is.held, Rate: e.rates[prefix]}
		if is.link != nil {
			change.Via = is.link.LinkID
			if was.link != nil && was.link.Fading && change.Rate > 0 {
				e.counters.EarlyMoves++
			}
		}
		changes = append(changes, change)
		e.counters.RouteChanges++
	}
	e.touched = e.touched[:0]
	return changes
}

// packets empties the outbox. Unicast goes first, so that it is not taken for older than it is.
func (e *Engine) packets(withList bool) (packets []Packet) {
	encode := func(to route.LinkID, m *wire.Message) {
		iface := e.interfaces[to.Interface]
		if !iface.Active() {
			return
		}
		header := func() wire.Header {
			if !to.Address.IsValid() {
				e.numbers[to.Interface]++
			}
			h := wire.Header{Boot: e.neighbors.Boot, Number: e.numbers[to.Interface]}
			if iface.Address != e.table.Self.ID {
				h.Sender = e.table.Self.ID
			}
			return h
		}
		for _, packet := range wire.Encode(e.out.Room, header, m) {
			packets = append(packets, Packet{packet, to})
		}
	}
	for _, letter := range e.out.Letters {
		encode(letter.To, &letter.Message)
	}
	for i, iface := range e.interfaces {
		if withList {
			e.out.All.Links = e.neighbors.List(i, iface.MAC, e.out.Room)
		}
		encode(route.LinkID{Interface: i}, &e.out.All)
	}
	e.out.All, e.out.Letters = wire.Message{}, nil
	return packets
}

package iface

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// broadcast appends the packets that take a message to all neighbors on an interface: by multicast, and as a
// copy by unicast to each peer. Configured peers are asked for copies in return, so they need not list us. The
// others are not, and so the copying ends once neither side is configured for it.
func (s *Set) broadcast(now time.Duration, packets []Packet, i *Interface, m *wire.Message) []Packet {
	first := len(packets)
	packets = s.encode(packets, i, netip.Addr{}, m)
	originals := packets[first:]
	if len(originals) == 0 {
		return packets
	}
	copyTo := func(to netip.Addr, mark wire.Copy) {
		for _, original := range originals {
			packets = append(packets, Packet{mark.Of(original.Packet), route.LinkID{Interface: i.place, Address: to}})
		}
	}
	for _, peer := range i.Peers {
		if peer != i.Address { // so that one list can serve every node
			copyTo(peer, wire.Copy{Reciprocate: true})
		}
	}
	for _, n := range i.Neighbors {
		if n.WantsCopies(now) && !slices.Contains(i.Peers, n.Address) {
			copyTo(n.Address, wire.Copy{})
		}
	}
	return packets
}

// takeLeave has the neighbors on an interface drop their links at once, by a list in which they are barely heard.
// If the interface is put back, its first list lacks them, at which they introduce themselves. A goodbye would be final.
func (s *Set) takeLeave(now time.Duration, i *Interface) {
	list := s.list(i, func(*neighbor.Neighbor) bool { return false })
	for _, stretch := range list {
		for j := range stretch.Links {
			line := &stretch.Links[j]
			line.Heard, line.Cost = min(line.Heard, 1), route.Infinite
		}
	}
	for range listRepeats {
		s.leaving = s.broadcast(now, s.leaving, i, &wire.Message{Links: list})
	}
}

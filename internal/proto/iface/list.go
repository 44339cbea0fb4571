package iface

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// list is the neighbor list to send on an interface, cut to fit packets.
func (s *Set) list(i *Interface, follows func(*neighbor.Neighbor) bool) (stretches []wire.Links) {
	rest := s.lines(i, follows)
	stretch := wire.Links{MAC: i.MAC, LinkLocal: i.LinkLocal, PerRadio: true}
	if own := s.table.Self.Addresses(); len(own) > 1 {
		stretch.Addresses = own[1:]
	}
	size := wire.LinksPerRecord(i.room(), stretch)
	for len(rest) > size {
		stretch.More, stretch.Links = true, rest[:size]
		stretches = append(stretches, stretch)
		stretch.After, rest = rest[size-1].Node, rest[size:]
	}
	stretch.More, stretch.Links = false, rest
	return append(stretches, stretch)
}

// lines has one line for each node, with the least cost of our links to it on any interface.
// Each radio that this interface hears under another address than its node's gets one more, with no cost.
func (s *Set) lines(i *Interface, follows func(*neighbor.Neighbor) bool) []wire.Link {
	lines := map[netip.Addr]wire.Link{}
	for _, n := range s.Neighbors {
		if n.In() == 0 {
			continue
		}
		line, known := lines[n.Node]
		if !known {
			line = wire.Link{Node: n.Node, BootTag: uint8(n.Boot), Cost: route.Infinite, Borrowed: true}
		}
		ownAddress := n.Address == n.Node
		if n.Interface == i.place && (ownAddress || line.Borrowed && uint8(n.In()) > line.Heard) {
			line.Heard, line.BootTag, line.Borrowed = uint8(n.In()), uint8(n.Boot), !ownAddress
		}
		line.Cost, line.Follows = min(line.Cost, n.Cost), line.Follows || follows(n)
		lines[n.Node] = line
	}
	for _, n := range i.Neighbors {
		if _, listed := lines[n.Address]; !listed && n.In() > 0 {
			lines[n.Address] = wire.Link{Node: n.Address, BootTag: uint8(n.Boot), Heard: uint8(n.In()), Cost: route.Infinite}
		}
	}
	return slices.SortedFunc(maps.Values(lines), func(a, b wire.Link) int { return a.Node.Compare(b.Node) })
}

func (s *Set) hearList(now time.Duration, n *neighbor.Neighbor, stretches []wire.Links) {
	for _, stretch := range stretches {
		if !n.Refused() {
			s.hearOfRestarts(now, n, stretch.Links)
		}
		if n.HearList(stretch) {
			s.Generation++
		}
	}
	s.hearAddresses(now, n, stretches[0])
	heard := n.Out
	if forgotten := n.FindSelf(s.table.Self.ID, s.Of(&n.Link).Address, s.Boot); forgotten {
		n.Forgot(now, heard)
		s.table.Doubt(&n.Link)
		s.Introduce(now, n.Interface)
	}
}

// hearOfRestarts gives up the links to nodes that the teller has begun to list under a boot id unknown to us.
// On a weak link, their own hellos may not reach us until they have taken routes that lead back through here.
//
// Only a change in the list counts, so a teller that is itself behind costs a link no more than once.
func (s *Set) hearOfRestarts(now time.Duration, teller *neighbor.Neighbor, lines []wire.Link) {
	for _, n := range s.Neighbors {
		line, listed := neighbor.Line(lines, n.Node)
		if !listed || n == teller || !n.Usable() || n.KnownBy(line.BootTag) {
			continue
		}
		if before, wasListed := neighbor.Line(teller.Links, n.Node); (!wasListed || before.BootTag != line.BootTag) && n.BelievesRestart(line.BootTag) {
			s.lose(now, n, neighbor.Restarted)
		}
	}
}

func (s *Set) hearAddresses(now time.Duration, n *neighbor.Neighbor, l wire.Links) {
	before := n.Addresses
	n.HearAddresses(l)
	s.pairLinkLocals(n)
	if slices.Equal(n.Addresses, before) {
		return
	}
	for _, addr := range before {
		if addr != n.Node && !slices.Contains(n.Addresses, addr) {
			s.table.RemoveDirect(now, &n.Link, addr)
		}
	}
	if n.Usable() {
		s.addDirect(now, n)
	}
}

func (s *Set) pairLinkLocals(n *neighbor.Neighbor) {
	if changed := n.UseIPv6(s.Of(&n.Link).LinkLocal.IsValid() && (n.MTU == 0 || n.MTU >= leastMTU6)); changed {
		s.table.LinkChanged(&n.Link)
	}
}

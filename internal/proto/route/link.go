package route

import (
	"cmp"
	"net/netip"
)

// LinkID names a link: one of our interfaces, by its place in the
// configuration, and the address that a neighbor has there.
type LinkID struct {
	Interface int
	Address   netip.Addr
}

// Link is what routing needs to know of a link. Whoever changes its Cost,
// RelayPenalty, MTU or LinkLocal calls Table.LinkChanged.
type Link struct {
	LinkID
	Node netip.Addr // the neighbor's identity
	// LinkLocal is the neighbor's IPv6 address on the link. It is invalid unless both ends have one.
	LinkLocal    netip.Addr
	Cost         Cost
	Unit         Cost // the part of Cost that is one clean try at its bit rate
	RelayPenalty Cost // what the neighbor adds for relaying
	MTU          int  // the largest packet that it passes; 0 unless that is less than the interface's MTU
	Signal       int8 // dBm; 0 if unknown
	Fading       bool
	Suspect      bool // it has probably failed
}

// Usable reports whether the link may carry data.
func (l *Link) Usable() bool { return l.Cost != Infinite }

// NextHop is the neighbor's address in the destination's family. It is invalid if the link cannot carry that.
func (l *Link) NextHop(to netip.Addr) netip.Addr {
	if to.Is4() || exitRange.Contains(to) { // tunnels run over IPv4
		return l.Address
	}
	return l.LinkLocal
}

// Reach is the cost of a destination that the neighbor reaches at the given cost.
func (l *Link) Reach(beyond Cost) Cost {
	if beyond == 0 {
		return l.Cost
	}
	return l.Cost.Plus(l.Relaying()).Plus(beyond)
}

// NoRelay is the RelayPenalty of a node whose host does not forward. It is the largest that a hello can carry.
const NoRelay Cost = 255

// Relaying is what the neighbor's penalty adds to a route through it. One that does not forward costs
// as much as the worst link, and no more: only traffic can show that it forwards again.
func (l *Link) Relaying() Cost {
	const worstLink = 4000
	if l.RelayPenalty == NoRelay {
		return worstLink
	}
	return l.Scale(l.RelayPenalty)
}

// Scale converts a cost in which a hop counts as Hop to one in which it counts as a try on this link.
// A penalty that is worth a detour of three hops is then worth that at any bit rate.
func (l *Link) Scale(c Cost) Cost {
	return Cost(min(int(c)*int(cmp.Or(l.Unit, Hop))/int(Hop), int(Infinite)))
}

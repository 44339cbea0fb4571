package neighbor

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/wire"
)

// Relist has the neighbor list sent soon, since the addresses that go with it have changed.
func (s *Set) Relist(now time.Duration) { s.listChanged(now, true) }

// SetLinkLocals gives the IPv6 address that each interface has on its link, or an invalid one.
func (s *Set) SetLinkLocals(now time.Duration, addresses []netip.Addr) {
	if slices.Equal(addresses, s.linkLocals) {
		return
	}
	s.linkLocals = addresses
	s.Relist(now)
	for _, n := range s.All {
		s.pairLinkLocals(n)
	}
}

func (s *Set) pairLinkLocals(n *Neighbor) {
	var theirs netip.Addr
	if s.linkLocals[n.Interface].IsValid() {
		theirs = n.linkLocal
	}
	if theirs != n.LinkLocal {
		n.LinkLocal = theirs
		s.table.LinkChanged(&n.Link)
	}
}

func (s *Set) hearAddresses(now time.Duration, n *Neighbor, l wire.Links) {
	n.linkLocal = l.LinkLocal
	s.pairLinkLocals(n)
	if slices.Equal(l.Addresses, n.addresses) {
		return
	}
	for _, addr := range n.addresses {
		if addr != n.Node && !slices.Contains(l.Addresses, addr) {
			s.table.RemoveDirect(now, &n.Link, addr)
		}
	}
	if n.addresses = l.Addresses; n.Usable() {
		s.meet(now, n)
	}
}

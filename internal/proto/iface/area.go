package iface

import (
	"net/netip"
	"time"

	"meshd/internal/proto/neighbor"
)

// Area is the founder of the node's area, or invalid if it is in none.
func (s *Set) Area() netip.Addr { return s.area }

// SetArea confines the node's zone to the neighbors that name the same founder.
func (s *Set) SetArea(now time.Duration, founder netip.Addr) {
	s.area = founder
	for _, n := range s.Neighbors {
		if n.Usable() {
			s.addDirect(now, n)
		}
	}
}

// SameArea reports whether the neighbor may be in the node's zone. Outside areas, all may.
func (s *Set) SameArea(n *neighbor.Neighbor) bool {
	return !s.area.IsValid() || n != nil && n.Hello.Area.Founder == s.area
}

// addDirect gives the table the neighbor's offer of itself.
func (s *Set) addDirect(now time.Duration, n *neighbor.Neighbor) {
	zoned := n.Hello.Originates && s.SameArea(n)
	s.table.AddDirect(now, &n.Link, n.Node, n.Hello.Seq, zoned, n.Hello.Area.Border)
	for _, addr := range n.Addresses {
		s.table.AddDirect(now, &n.Link, addr, n.Hello.Seq, zoned, false)
	}
}

package neighbor

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// List is our neighbor list for one interface, cut to fit packets. It has one
// line for each node, however many links there are to it.
func (s *Set) List(iface int, mac [6]byte, room int) []wire.Links {
	lines := map[netip.Addr]wire.Link{}
	for _, n := range s.All {
		if n.In() == 0 {
			continue
		}
		line, known := lines[n.Node]
		if !known {
			line = wire.Link{Node: n.Node, BootTag: uint8(n.boot), Cost: route.Infinite}
		}
		if n.Interface == iface {
			line.Heard, line.BootTag = uint8(n.In()), uint8(n.boot)
		}
		line.Cost, line.Follows = min(line.Cost, n.Cost), line.Follows || n.Essential
		lines[n.Node] = line
	}
	rest := slices.SortedFunc(maps.Values(lines), func(a, b wire.Link) int { return a.Node.Compare(b.Node) })
	stretch := wire.Links{MAC: mac, LinkLocal: s.linkLocals[iface]}
	if own := s.table.Self.Addresses(); len(own) > 1 {
		stretch.Addresses = own[1:]
	}
	var stretches []wire.Links
	for size := wire.LinksPerRecord(room, stretch); ; stretch.After, rest = rest[size-1].Node, rest[size:] {
		stretch.More, stretch.Links = len(rest) > size, rest[:min(size, len(rest))]
		if stretches = append(stretches, stretch); !stretch.More {
			return stretches
		}
	}
}

func (s *Set) hearLinks(now time.Duration, n *Neighbor, stretches []wire.Links) {
	if len(stretches) == 0 {
		return
	}
	for _, stretch := range stretches {
		if stretch.MAC[0]&1 == 0 { // not a group address
			n.MAC = stretch.MAC
		}
		s.hearOfRestarts(now, n, stretch.Links)
		if n.merge(stretch) {
			s.Generation++
		}
	}
	s.hearAddresses(now, n, stretches[0])
	us := n.lineFor(s.table.Self.ID, s.Boot)
	if us.Heard == 0 && n.Out != 0 {
		s.Introduce(now)
	}
	if us.Cost == route.Infinite && n.costBack != route.Infinite && n.Usable() {
		n.Check()
	}
	n.Out, n.costBack, n.Follows = linkest.Quality(us.Heard), us.Cost, us.Follows
}

// lineFor is what the neighbor's list says of a node. What it says of an earlier boot does not count,
// so a restarted node uses no neighbor that may still hold routes through its former self.
func (n *Neighbor) lineFor(node netip.Addr, boot uint32) wire.Link {
	for _, link := range n.Links {
		if link.Node == node && link.BootTag == uint8(boot) {
			return link
		}
	}
	return wire.Link{Cost: route.Infinite}
}

// merge puts one stretch of its neighbor list in place, and reports whether that changed who it reaches or at what cost.
func (n *Neighbor) merge(stretch wire.Links) bool {
	after := func(node netip.Addr) int {
		i, found := search(n.Links, node)
		if found {
			i++
		}
		return i
	}
	from, to := after(stretch.After), len(n.Links)
	if stretch.More {
		to = after(stretch.Links[len(stretch.Links)-1].Node)
	}
	same := slices.EqualFunc(n.Links[from:to], stretch.Links, func(a, b wire.Link) bool {
		return a.Node == b.Node && a.Cost == b.Cost
	})
	n.Links = slices.Replace(n.Links, from, to, stretch.Links...)
	n.Links = n.Links[:min(len(n.Links), maxNeighbors)]
	return !same
}

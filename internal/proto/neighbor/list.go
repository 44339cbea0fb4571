package neighbor

import (
	"net/netip"
	"slices"

	"meshd/internal/linkest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// HearList puts one stretch of its neighbor list in place, and reports whether that changed who it reaches or at what cost.
func (n *Neighbor) HearList(stretch wire.Links) (changed bool) {
	if stretch.MAC[0]&1 == 0 { // not a group address
		n.MAC = stretch.MAC
	}
	n.perRadio = stretch.PerRadio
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
	n.Links = n.Links[:min(len(n.Links), maxLines)]
	return !same
}

// FindSelf reads what its list says of this node, whose radio on the link has the given address.
// It reports whether the neighbor has stopped hearing us.
func (n *Neighbor) FindSelf(node, radio netip.Addr, boot uint32) (forgotten bool) {
	us := n.lineFor(node, boot)
	if n.perRadio {
		line := n.lineFor(radio, boot)
		us.Heard = line.Heard
		if line.Borrowed {
			us.Heard = 0
		}
	}
	if us.Cost == route.Infinite && n.costBack != route.Infinite && n.Usable() {
		n.Check()
	}
	forgotten = us.Heard == 0 && n.Out != 0
	n.Out, n.costBack, n.Follows = linkest.Quality(us.Heard), us.Cost, us.Follows
	return forgotten
}

// lineFor is what the neighbor's list says of an address. What it says of an earlier boot does not count,
// so a restarted node uses no neighbor that may still hold routes through its former self.
func (n *Neighbor) lineFor(addr netip.Addr, boot uint32) wire.Link {
	if line, listed := Line(n.Links, addr); listed && line.BootTag == uint8(boot) {
		return line
	}
	return wire.Link{Cost: route.Infinite}
}

// Line finds an address in a neighbor list.
func Line(list []wire.Link, addr netip.Addr) (line wire.Link, listed bool) {
	if i, found := search(list, addr); found {
		return list[i], true
	}
	return wire.Link{}, false
}

func search(list []wire.Link, addr netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(list, addr, func(l wire.Link, a netip.Addr) int { return l.Node.Compare(a) })
}

// HearAddresses takes the addresses that come with its list.
func (n *Neighbor) HearAddresses(l wire.Links) { n.Addresses, n.linkLocal = l.Addresses, l.LinkLocal }

// UseIPv6 says whether our end of the link can carry IPv6, and reports whether that changed the link.
func (n *Neighbor) UseIPv6(able bool) (changed bool) {
	was := n.LinkLocal
	n.LinkLocal = netip.Addr{}
	if able {
		n.LinkLocal = n.linkLocal
	}
	return n.LinkLocal != was
}

package sim

import (
	"net/netip"
	"slices"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

// Mesh holds the ranges of nodes' addresses. Packets for them never take a default route.
var Mesh = [route.Families]netip.Prefix{netip.MustParsePrefix("10.77.0.0/16"), netip.MustParsePrefix("fd77::/64")}

func inMesh(addr netip.Addr) bool { return Mesh[route.FamilyOf(addr)].Contains(addr) }

// nextHop is where a route leads.
type nextHop struct {
	via route.LinkID
	to  *Interface // which had that address when the route was installed
}

func (h nextHop) node() *Node {
	if h.to == nil {
		return nil
	}
	return h.to.Node
}

// routes is a kernel's table. A route with no next hop is an unreachable one.
type routes struct {
	to      map[netip.Prefix]nextHop
	lengths []int // of the prefixes that it has held, longest first
}

func (n *Node) changeRoute(change proto.RouteChange) {
	r := &n.routes
	if !change.Via.Address.IsValid() && !change.Held {
		delete(r.to, change.Prefix)
		return
	}
	r.to[change.Prefix] = nextHop{change.Via, n.senders[change.Via].from}
	if i, found := slices.BinarySearchFunc(r.lengths, change.Prefix.Bits(), func(a, b int) int { return b - a }); !found {
		r.lengths = slices.Insert(r.lengths, i, change.Prefix.Bits())
	}
	n.net.checkLoop(n, change.Prefix)
}

// lookup finds the route with the longest prefix, unless the packet ends here:
// at the node's own address, in a network that it announces, or on its uplink.
func (n *Node) lookup(to netip.Addr) (next nextHop, routed, ends bool) {
	if to == n.Addr6 || slices.ContainsFunc(n.Interfaces, func(i *Interface) bool { return i.Addr == to }) {
		return nextHop{}, false, true
	}
	if inMesh(to) {
		next, routed = n.routes.to[route.Host(to)]
		return next, routed, false
	}
	own := -1
	if family := route.FamilyOf(to); n.uplink.Offered[family] && (n.Engine == nil || !n.Engine.StandsBy(family)) {
		own = 0
	}
	for _, prefix := range n.Settings.Announce {
		if prefix.Contains(to) {
			own = max(own, prefix.Bits())
		}
	}
	for _, bits := range n.routes.lengths {
		if prefix, err := to.Prefix(bits); err == nil && bits > own {
			if next, routed = n.routes.to[prefix]; routed {
				return next, true, false
			}
		}
	}
	return nextHop{}, false, own >= 0
}

// Accepts reports whether packets for the address end at the node.
func (n *Node) Accepts(to netip.Addr) bool {
	_, _, ends := n.lookup(to)
	return ends
}

// NextHop is where the node's kernel sends packets for the address, or nil.
func (n *Node) NextHop(to netip.Addr) *Node {
	next, _, _ := n.lookup(to)
	return next.node()
}

// NextLink is the two ends of the link over which it sends them, or nil.
func (n *Node) NextLink(to netip.Addr) (out, in *Interface) {
	next, _, _ := n.lookup(to)
	if next.to == nil {
		return nil, nil
	}
	return n.Interfaces[next.via.Interface], next.to
}

// Path follows next hops from the node, and reports whether they end at the address.
func (n *Node) Path(to netip.Addr) (path []*Node, arrives bool) {
	for ; n != nil && !slices.Contains(path, n); n = n.NextHop(to) {
		path = append(path, n)
		if _, _, ends := n.lookup(to); ends {
			return path, n.Engine != nil
		}
	}
	return path, false
}

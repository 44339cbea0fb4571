package sim

import (
	"net/netip"
	"slices"
	"time"
)

// Loop is a cycle of next hops.
type Loop struct {
	At    time.Duration
	To    netip.Addr
	Nodes []*Node
}

// NextHop is where the node's kernel sends packets for the address, or nil.
func (n *Node) NextHop(to netip.Addr) *Node { return n.routes[to].node }

// Path follows next hops from the node, and reports whether they end at the address.
func (n *Node) Path(to netip.Addr) (path []*Node, arrives bool) {
	for ; n != nil && !slices.Contains(path, n); n = n.NextHop(to) {
		if path = append(path, n); n.Addr == to {
			return path, n.Engine != nil
		}
	}
	return path, false
}

// checkLoop is called for every route that is installed. No loop can form in any other way.
func (net *Network) checkLoop(from *Node, to netip.Addr) {
	n := from
	for range net.Nodes {
		next := n.routes[to]
		// A node that has not yet heard of its next hop's restart is in the one window where a loop is allowed.
		if next.node == nil || next.boot != next.node.boots {
			return
		}
		if n = next.node; n == from {
			path, _ := from.Path(to)
			net.Loops = append(net.Loops, Loop{net.now, to, path})
			return
		}
	}
}

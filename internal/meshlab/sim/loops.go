package sim

import (
	"net/netip"
	"time"

	"meshd/internal/proto/route"
)

// A loop that a restart excuses is looked at again this often, for as long as it stands.
const loopRecheck = 10 * time.Millisecond

// Loop is a cycle of next hops.
type Loop struct {
	At    time.Duration
	To    netip.Prefix
	Nodes []*Node
}

// checkLoop is called for every route that is installed. No loop for its prefix can form in any other way.
func (net *Network) checkLoop(from *Node, to netip.Prefix) {
	loops, excused := from.loops(to)
	switch {
	case !loops:
	case excused:
		net.recheckLoop(from, to)
	case net.Forgetful:
		net.Counts.Loops++
	default:
		net.Counts.Loops++
		loop := Loop{net.now, to, []*Node{from}}
		for n := from.routes.to[to].node(); n != from; n = n.routes.to[to].node() {
			loop.Nodes = append(loop.Nodes, n)
		}
		net.Loops = append(net.Loops, loop)
	}
}

type suspectLoop struct {
	from *Node
	to   netip.Prefix
}

func (net *Network) recheckLoop(from *Node, to netip.Prefix) {
	suspect := suspectLoop{from, to}
	if net.suspects[suspect] {
		return
	}
	net.suspects[suspect] = true
	net.After(loopRecheck, func() {
		delete(net.suspects, suspect)
		net.checkLoop(from, to)
	})
}

// loops reports whether next hops lead back to the node, and if so whether a restart excuses that.
func (n *Node) loops(to netip.Prefix) (loops, excused bool) {
	at := n
	for range n.net.Nodes {
		next := at.routes.to[to]
		if next.to == nil {
			break
		}
		excused = excused || at.missedRestart(next)
		at = next.node()
		if at == n {
			return true, excused
		}
	}
	return false, false
}

// missedRestart reports whether the node is in the one window in which the protocol allows a loop: its next hop
// has restarted, and has forgotten what it advertised. The window closes with the first packet of the new boot
// that arrives over that link. Failing that, no offer outlives the last packet of the old boot by route.Memory.
func (n *Node) missedRestart(next nextHop) bool {
	heard := n.senders[next.via]
	return heard.boot != next.node().boots && n.net.now < heard.at+route.Memory
}

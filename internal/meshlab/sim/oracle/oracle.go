// Package oracle routes a simulated network from the truth. It sees every link as it is at this moment,
// and sends nothing, so it shows about the best that single-path routing can do on a channel.
//
// Each packet takes the path of least airtime. The oracle knows nothing of load, and so does not steer round it.
package oracle

import (
	"container/heap"
	"math"
	"net/netip"

	"meshd/internal/meshlab/sim"
)

// A link that loses 1% of packets after all its retries costs as much as two that lose none.
const lossWeight = 100

// Install has the oracle route for every node that starts from now on.
func Install(net *sim.Network) {
	o := &oracle{net: net}
	net.NewRouter = func(n *sim.Node) sim.Router { return router{o, n} }
}

// NextHops returns a function that gives every node's first hop toward an address, or a zero Hop where there is no way.
func NextHops(net *sim.Network) func(to netip.Addr) []sim.Hop { return (&oracle{net: net}).tree }

type oracle struct {
	net *sim.Network
	// What follows holds for as long as the network's count of changes stays at this.
	changes uint64
	inbound [][]edge                 // by node
	trees   map[netip.Addr][]sim.Hop // by destination and node; a zero Hop where there is no way
}

type edge struct {
	sim.Hop
	cost float64
}

type router struct {
	*oracle
	node *sim.Node
}

func (r router) Route(d *sim.Datagram) {
	if hop := r.tree(d.To)[r.node.Index]; hop.To != nil {
		hop.Forward(d)
	} else {
		d.Lose(sim.NoRoute)
	}
}

func (router) Failed(sim.Hop) {}
func (router) Stop()          {}

func (o *oracle) tree(to netip.Addr) []sim.Hop {
	if o.trees == nil || o.changes != o.net.Changes {
		o.changes, o.trees = o.net.Changes, map[netip.Addr][]sim.Hop{}
		o.priceLinks()
	}
	if o.trees[to] == nil {
		o.trees[to] = o.shortestPaths(to)
	}
	return o.trees[to]
}

func (o *oracle) priceLinks() {
	o.inbound = make([][]edge, len(o.net.Nodes))
	for _, n := range o.net.Nodes {
		if !n.On() {
			continue
		}
		for _, from := range n.Interfaces {
			for _, link := range from.Links() {
				hop := sim.Hop{From: from, To: link.Receiver()}
				if took, lost := hop.Truth(); lost < 1 {
					o.inbound[link.To.Index] = append(o.inbound[link.To.Index], edge{hop, took.Seconds() * (1 + lossWeight*lost) / (1 - lost)})
				}
			}
		}
	}
}

// shortestPaths is Dijkstra's algorithm, outward from all the nodes that accept the address.
func (o *oracle) shortestPaths(to netip.Addr) []sim.Hop {
	hops, costs := make([]sim.Hop, len(o.net.Nodes)), make([]float64, len(o.net.Nodes))
	var open frontier
	for i, n := range o.net.Nodes {
		if n.On() && n.Accepts(to) {
			open = append(open, reached{node: i})
		} else {
			costs[i] = math.Inf(1)
		}
	}
	for len(open) > 0 {
		nearest := heap.Pop(&open).(reached)
		if nearest.cost > costs[nearest.node] {
			continue
		}
		for _, e := range o.inbound[nearest.node] {
			if from, cost := e.From.Node.Index, nearest.cost+e.cost; cost < costs[from] {
				hops[from], costs[from] = e.Hop, cost
				heap.Push(&open, reached{from, cost})
			}
		}
	}
	return hops
}

type reached struct {
	node int
	cost float64
}

// frontier is a heap with the cheapest on top.
type frontier []reached

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].cost < f[j].cost }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(r any)        { *f = append(*f, r.(reached)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}

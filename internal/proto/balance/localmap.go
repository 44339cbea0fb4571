package balance

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/balance/genetic"
	"meshd/internal/proto/route"
)

const (
	maxFirstHops = 8
	maxMapNodes  = 48 // besides the paths beyond the first hops, and the destination
)

// localMap is the nodes within two hops. Each first hop also leads to the
// destination through one more node, which stands for the rest of its path.
type localMap struct {
	graph genetic.Map
	index map[netip.Addr]int
}

// fittest returns the candidate with which the genetic algorithm's path begins, or nil if there are none.
func (b *Balancer) fittest(now time.Duration, e *route.Entry, candidates []*route.Offer) *route.Offer {
	candidates = candidates[:min(len(candidates), maxFirstHops)]
	switch len(candidates) {
	case 0:
		return nil
	case 1:
		return candidates[0]
	}
	m := b.buildMap(now, e, candidates)
	path, _ := m.graph.Choose()
	return candidates[slices.IndexFunc(candidates, func(offer *route.Offer) bool { return m.index[offer.Via.Node] == path.Nodes[1] })]
}

func (b *Balancer) buildMap(now time.Duration, e *route.Entry, candidates []*route.Offer) localMap {
	m := localMap{graph: make(genetic.Map, 1), index: map[netip.Addr]int{}}
	// An unknown bandwidth is taken to be like our own.
	free := func(known route.Bandwidth) int {
		if known == 0 {
			known = b.table.Self.Path.Bandwidth
		}
		return max(int(known), 1)
	}
	add := func(node netip.Addr) {
		if m.index[node] == 0 && len(m.graph) < maxMapNodes && node != b.table.Self.ID && (e.Network || route.Host(node) != e.Prefix) {
			load := b.loads.of(now, node)
			m.index[node], m.graph = len(m.graph), append(m.graph, genetic.Node{Load: int(load.Percent), Bandwidth: free(load.Free)})
		}
	}
	for _, offer := range candidates {
		add(offer.Via.Node)
	}
	// A relay keeps its own gateway, so its links to the others lead nowhere.
	oneOrigin := !slices.ContainsFunc(candidates, func(offer *route.Offer) bool { return offer.Origin != candidates[0].Origin })
	for _, offer := range candidates {
		for _, link := range b.ifaces.Find(offer.Via.LinkID).Links {
			add(link.Node)
		}
	}
	target := len(m.graph) + len(candidates)
	if !e.Network {
		m.index[e.Prefix.Addr()] = target
	}
	for _, offer := range candidates {
		path := measured(now, offer)
		rest := genetic.Node{Load: int(path.Load), Bandwidth: free(path.Bandwidth), Edges: []genetic.Edge{{To: target, Length: 1}}}
		if uplink := offer.Uplink; !oneOrigin && uplink.Capacity != 0 {
			rest.Load, rest.Bandwidth = max(rest.Load, int(uplink.Load)), min(rest.Bandwidth, max(int(uplink.Free()), 1))
		}
		m.graph = append(m.graph, rest)
		m.join(0, m.index[offer.Via.Node], offer.Via.Cost)
		m.join(m.index[offer.Via.Node], len(m.graph)-1, offer.Total()-offer.Via.Cost)
	}
	m.graph = append(m.graph, genetic.Node{})
	for _, n := range b.ifaces.Neighbors {
		for _, link := range n.Links {
			if from, to := m.index[n.Node], m.index[link.Node]; oneOrigin && from != 0 && to != 0 && n.Usable() {
				m.join(from, to, link.Cost.Plus(n.RelayPenalty))
				m.join(to, from, link.Cost)
			}
		}
	}
	return m
}

// join adds an edge, unless there is one already.
func (m localMap) join(from, to int, cost route.Cost) {
	edges := &m.graph[from].Edges
	if cost != route.Infinite && from != to && !slices.ContainsFunc(*edges, func(e genetic.Edge) bool { return e.To == to }) {
		*edges = append(*edges, genetic.Edge{To: to, Length: max(int(cost), 1)})
	}
}

// measured returns the offer's path metrics while a lease keeps them up to date, and otherwise none.
func measured(now time.Duration, offer *route.Offer) route.Path {
	if now < offer.LeaseEnd {
		return offer.Path
	}
	return route.Path{}
}

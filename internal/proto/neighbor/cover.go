package neighbor

import (
	"net/netip"
	"slices"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// A neighbor that is already chosen stays while its paths are within this fraction of the best.
const incumbentSlack = 16

// peer is a node within two hops. Two nodes that share an address must both be covered, or nobody would notice them.
type peer struct {
	node    netip.Addr
	bootTag uint8
}

func peerOn(link wire.Link) peer { return peer{link.Node, link.BootTag} }

// Cover chooses few neighbors, from those that are eligible, through which every
// node two hops away is reached at least cost. Whatever lies further on is then
// reached at least cost too. It disturbs the incumbents as little as it can.
func (s *Set) Cover(eligible, incumbent func(*Neighbor) bool) []*Neighbor {
	reaches := s.reaches(eligible, incumbent)
	covered := map[peer]int{}
	var chosen []*Neighbor
	choose := func(n *Neighbor) {
		chosen = append(chosen, n)
		for _, node := range reaches[n] {
			covered[node]++
		}
	}
	for _, n := range s.All {
		if incumbent(n) {
			choose(n)
		}
	}
	for n := s.mostUseful(reaches, covered); n != nil; n = s.mostUseful(reaches, covered) {
		choose(n)
	}

	slices.SortStableFunc(chosen, func(a, b *Neighbor) int { return len(reaches[a]) - len(reaches[b]) })
	return slices.DeleteFunc(chosen, func(n *Neighbor) bool {
		if slices.ContainsFunc(reaches[n], func(node peer) bool { return covered[node] == 1 }) {
			return false
		}
		for _, node := range reaches[n] {
			covered[node]--
		}
		return true
	})
}

// reaches lists, for each eligible neighbor, the nodes to which it gives a least-cost path.
func (s *Set) reaches(eligible, incumbent func(*Neighbor) bool) map[*Neighbor][]peer {
	direct := map[peer]route.Cost{{s.table.Self.ID, uint8(s.Boot)}: 0}
	relayed := map[peer]route.Cost{}
	var candidates []*Neighbor
	for _, n := range s.All {
		lower(direct, peer{n.Node, uint8(n.boot)}, n.Cost)
		if n.Usable() && eligible(n) {
			candidates = append(candidates, n)
			for _, link := range n.Links {
				lower(relayed, peerOn(link), n.Reach(link.Cost))
			}
		}
	}
	reaches := map[*Neighbor][]peer{}
	for _, n := range candidates {
		for _, link := range n.Links {
			cost, best := n.Reach(link.Cost), relayed[peerOn(link)]
			if own, adjacent := direct[peerOn(link)]; cost == route.Infinite || adjacent && own <= best {
				continue
			}
			if cost == best || incumbent(n) && !cost.Differs(best, incumbentSlack) {
				reaches[n] = append(reaches[n], peerOn(link))
			}
		}
	}
	return reaches
}

func lower(costs map[peer]route.Cost, node peer, cost route.Cost) {
	if old, known := costs[node]; !known || cost < old {
		costs[node] = cost
	}
}

// mostUseful returns the neighbor that reaches most of what is not yet covered, or nil.
func (s *Set) mostUseful(reaches map[*Neighbor][]peer, covered map[peer]int) (best *Neighbor) {
	most := 0
	for _, n := range s.All {
		gain := 0
		for _, node := range reaches[n] {
			if covered[node] == 0 {
				gain++
			}
		}
		if gain > most {
			best, most = n, gain
		}
	}
	return best
}

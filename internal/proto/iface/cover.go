package iface

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
)

// A neighbor that is already chosen stays while its paths are within this fraction of the best.
const incumbentSlack = 16

// Cover chooses few neighbors, from those that are eligible, through which every
// node two hops away is reached at least cost. Whatever lies further on is then
// reached at least cost too. It disturbs the incumbents as little as it can.
func (s *Set) Cover(eligible, incumbent func(*neighbor.Neighbor) bool) []*neighbor.Neighbor {
	reaches, peers := s.reaches(eligible, incumbent)
	covered := make([]int32, peers)
	var order []int
	choose := func(i int) {
		order = append(order, i)
		for _, peer := range reaches[i] {
			covered[peer]++
		}
	}
	for i, n := range s.Neighbors {
		if incumbent(n) {
			choose(i)
		}
	}
	for i := mostUseful(reaches, covered); i >= 0; i = mostUseful(reaches, covered) {
		choose(i)
	}

	slices.SortStableFunc(order, func(a, b int) int { return len(reaches[a]) - len(reaches[b]) })
	var chosen []*neighbor.Neighbor
	for _, i := range order {
		if slices.ContainsFunc(reaches[i], func(peer int32) bool { return covered[peer] == 1 }) {
			chosen = append(chosen, s.Neighbors[i])
			continue
		}
		for _, peer := range reaches[i] {
			covered[peer]--
		}
	}
	return chosen
}

// reaches lists, for each neighbor, the peers to which it gives a least-cost path. It also says how many peers there are.
func (s *Set) reaches(eligible, incumbent func(*neighbor.Neighbor) bool) ([][]int32, int) {
	links, usable := 0, 0
	for _, n := range s.Neighbors {
		if n.Usable() {
			links, usable = links+len(n.Links), usable+1
		}
	}
	peers := peerSet{numbers: make(map[uint64]int32, 3*usable), costs: make([]peerCosts, 0, 4*usable)}
	peers.hear(s.table.Self.ID, uint8(s.Boot), 0)
	reaches, room := make([][]int32, len(s.Neighbors)), make([]int32, links)
	for i, n := range s.Neighbors {
		if !n.Usable() {
			continue
		}
		peers.hear(n.Node, uint8(n.Boot), n.Cost)
		if !eligible(n) {
			continue
		}
		reaches[i], room = room[:len(n.Links)], room[len(n.Links):]
		for j, link := range n.Links {
			reaches[i][j] = peers.number(link.Node, link.BootTag)
			costs := &peers.costs[reaches[i][j]]
			costs.relayed = min(costs.relayed, n.Reach(link.Cost))
		}
	}
	for i, n := range s.Neighbors {
		kept, stays := reaches[i][:0], len(reaches[i]) > 0 && incumbent(n)
		for j, peer := range reaches[i] {
			cost, best := n.Reach(n.Links[j].Cost), peers.costs[peer].relayed
			if cost != route.Infinite && best < peers.costs[peer].direct && (cost == best || stays && !cost.Differs(best, incumbentSlack)) {
				kept = append(kept, peer)
			}
		}
		reaches[i] = kept
	}
	return reaches, len(peers.costs)
}

// mostUseful returns the place of the neighbor that reaches most of what is not yet covered, or -1.
func mostUseful(reaches [][]int32, covered []int32) int {
	best, most := -1, 0
	for i, peers := range reaches {
		if len(peers) <= most {
			continue
		}
		gain := 0
		for _, peer := range peers {
			if covered[peer] == 0 {
				gain++
			}
		}
		if gain > most {
			best, most = i, gain
		}
	}
	return best
}

// peerSet numbers the nodes within two hops, so that each link costs one lookup, by a key that is quick to hash.
type peerSet struct {
	numbers map[uint64]int32
	others  map[netip.Addr]uint64 // keys for addresses that are not IPv4
	costs   []peerCosts
}

type peerCosts struct{ direct, relayed route.Cost }

// number tells apart two nodes that share an address. Both must be covered, or nobody would notice them.
func (p *peerSet) number(node netip.Addr, bootTag uint8) int32 {
	var key uint64
	if node.Is4() {
		bytes := node.As4()
		key = uint64(binary.BigEndian.Uint32(bytes[:]))
	} else if key = p.others[node]; key == 0 {
		if p.others == nil {
			p.others = map[netip.Addr]uint64{}
		}
		key = 1<<32 + uint64(len(p.others))
		p.others[node] = key
	}
	key = key<<8 | uint64(bootTag)
	number, known := p.numbers[key]
	if !known {
		number = int32(len(p.costs))
		p.numbers[key], p.costs = number, append(p.costs, peerCosts{route.Infinite, route.Infinite})
	}
	return number
}

func (p *peerSet) hear(node netip.Addr, bootTag uint8, cost route.Cost) {
	number := p.number(node, bootTag)
	p.costs[number].direct = min(p.costs[number].direct, cost)
}

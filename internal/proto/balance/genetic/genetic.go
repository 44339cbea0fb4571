// Package genetic chooses a path by load, length and bandwidth at once, after the genetic algorithm in chapter IV of
// Ilyas Bambrik, "Etude de la QoS dans les réseaux MANET et WMN".
//
// It draws no random numbers, and its work is bounded whatever the map holds.
package genetic

import (
	"cmp"
	"slices"
)

const (
	population     = 10  // paths kept for each criterion
	seedSteps      = 128 // nodes entered while exploring for each criterion
	maxGenerations = 4
	// Loads under this percentage count as equal. The paper's ratio would divide by zero, and magnify noise.
	idleLoad = 10
)

// Map is a directed graph. Paths lead from its first node to its last, whose own load and bandwidth do not count.
type Map []Node

// Node is a relay.
type Node struct {
	Load      int // percent
	Bandwidth int // free, in any unit; positive
	Edges     []Edge
}

// Edge leads to another node, by its place in the map. Its length is positive.
type Edge struct{ To, Length int }

// Path is a way through a map, with its peak load and least bandwidth.
type Path struct {
	Nodes                   []int
	Load, Length, Bandwidth int
}

// unlimited is the bandwidth of a path with no relay.
const unlimited = 1 << 20

// criteria order paths, the better first: by load, by length and by bandwidth.
var criteria = [...]func(a, b Path) int{
	func(a, b Path) int { return cmp.Or(a.Load-b.Load, a.Length-b.Length, b.Bandwidth-a.Bandwidth) },
	func(a, b Path) int { return cmp.Or(a.Length-b.Length, a.Load-b.Load, b.Bandwidth-a.Bandwidth) },
	func(a, b Path) int { return cmp.Or(b.Bandwidth-a.Bandwidth, a.Length-b.Length, a.Load-b.Load) },
}

// elite holds the best paths by each criterion, in order.
type elite [len(criteria)][]Path

// admit reports whether the path has won a place.
func (e *elite) admit(p Path) (won bool) {
	for c, order := range criteria {
		place, present := slices.BinarySearchFunc(e[c], p, func(a, b Path) int { return cmp.Or(order(a, b), slices.Compare(a.Nodes, b.Nodes)) })
		if !present && place < population {
			p.Nodes, won = slices.Clone(p.Nodes), true
			e[c] = slices.Insert(e[c][:min(len(e[c]), population-1)], place, p)
		}
	}
	return won
}

// Choose returns the fittest path that it finds. It finds one whenever there is any.
func (m Map) Choose() (Path, bool) {
	var best elite
	m.seed(&best)
	if len(best[0]) == 0 {
		return Path{}, false
	}
	for generation := 0; generation < maxGenerations && m.breed(&best); {
		generation++
	}
	return Fittest(slices.Concat(best[:]...)), true
}

// breed crosses each of the best by one criterion with each of the best by another, and reports whether any child won a place.
func (m Map) breed(best *elite) (improved bool) {
	var parents elite
	for c := range parents {
		parents[c] = slices.Clone(best[c])
	}
	var child []int
	for c, mothers := range parents {
		for _, mother := range mothers {
			for _, father := range parents[(c+1)%len(parents)] {
				for i := 1; i < len(mother.Nodes)-1; i++ {
					j := slices.Index(father.Nodes, mother.Nodes[i])
					if j < 0 {
						continue
					}
					child = splice(child[:0], mother.Nodes[:i], father.Nodes[j:])
					improved = best.admit(m.Measure(child)) || improved
					child = splice(child[:0], father.Nodes[:j], mother.Nodes[i:])
					improved = best.admit(m.Measure(child)) || improved
				}
			}
		}
	}
	return improved
}

// splice appends a head and a tail to child, and cuts out the cycle if the tail comes back to the head.
func splice(child, head, tail []int) []int {
	for i, node := range head {
		if j := slices.Index(tail, node); j >= 0 {
			head, tail = head[:i], tail[j:]
			break
		}
	}
	return append(append(child, head...), tail...)
}

// Measure returns the path through the nodes, each of which must have an edge to the next.
func (m Map) Measure(nodes []int) Path {
	p := Path{Nodes: nodes, Load: idleLoad, Bandwidth: unlimited}
	for i, node := range nodes[1:] {
		edges := m[nodes[i]].Edges
		p = m.extend(p, edges[slices.IndexFunc(edges, func(e Edge) bool { return e.To == node })])
	}
	return p
}

// extend adds an edge to a path's measures.
func (m Map) extend(p Path, e Edge) Path {
	p.Length += e.Length
	if e.To != len(m)-1 {
		p.Load, p.Bandwidth = max(p.Load, m[e.To].Load), min(p.Bandwidth, m[e.To].Bandwidth)
	}
	return p
}

// Ideal has the lowest load, the shortest length and the best bandwidth of any of the paths.
func Ideal(paths []Path) Path {
	ideal := Path{Load: paths[0].Load, Length: paths[0].Length}
	for _, p := range paths {
		ideal = Path{Load: min(ideal.Load, p.Load), Length: min(ideal.Length, p.Length), Bandwidth: max(ideal.Bandwidth, p.Bandwidth)}
	}
	return ideal
}

// Fitness is the mean of the paper's three ratios to the ideal, in thousandths.
func (p Path) Fitness(ideal Path) int {
	return (1000*ideal.Load/p.Load + 1000*ideal.Length/p.Length + 1000*p.Bandwidth/ideal.Bandwidth) / 3
}

// Fittest returns the best of the paths, or the shortest of several that are equally fit.
func Fittest(paths []Path) Path {
	ideal := Ideal(paths)
	return slices.MaxFunc(paths, func(a, b Path) int { return cmp.Or(a.Fitness(ideal)-b.Fitness(ideal), b.Length-a.Length) })
}

// Package topology reads fixed networks from NetJSON and meshnet-lab files.
package topology

import "slices"

// A link that delivers less than this, either way, does not join two islands.
const faintest = 0.1

// Graph is a network that does not move.
type Graph struct {
	Names []string
	Links []Link
}

// Link joins two nodes, given by their places in Names. Two nodes may have several.
type Link struct {
	Source, Target int
	Out, In        float64 // the share of frames that reach the target, and the source
	Type           string
}

// Linked reports whether a link joins two nodes.
func (g Graph) Linked(a, b int) bool {
	return slices.ContainsFunc(g.Links, func(l Link) bool { return l.Source == a && l.Target == b || l.Source == b && l.Target == a })
}

// OfTypes keeps only the links of the given types.
func (g Graph) OfTypes(types []string) Graph {
	g.Links = slices.DeleteFunc(slices.Clone(g.Links), func(l Link) bool { return !slices.Contains(types, l.Type) })
	return g
}

// LargestIsland keeps only the largest set of nodes that can reach each other.
func (g Graph) LargestIsland() Graph {
	islands := NewIslands(len(g.Names))
	for _, l := range g.Links {
		if min(l.Out, l.In) >= faintest {
			islands.Join(l.Source, l.Target)
		}
	}
	sizes := make([]int, len(g.Names))
	for i := range g.Names {
		sizes[islands.Of(i)]++
	}
	largest := slices.Index(sizes, slices.Max(sizes))

	var kept Graph
	places := make([]int, len(g.Names))
	for i, name := range g.Names {
		if islands.Of(i) == largest {
			places[i], kept.Names = len(kept.Names), append(kept.Names, name)
		}
	}
	for _, l := range g.Links {
		if islands.Of(l.Source) == largest && islands.Of(l.Target) == largest {
			l.Source, l.Target = places[l.Source], places[l.Target]
			kept.Links = append(kept.Links, l)
		}
	}
	return kept
}

// Islands are disjoint sets of nodes.
type Islands []int

// NewIslands has each node on an island of its own.
func NewIslands(nodes int) Islands {
	islands := make(Islands, nodes)
	for i := range islands {
		islands[i] = i
	}
	return islands
}

// Of returns the same node for all that share an island.
func (s Islands) Of(node int) int {
	for s[node] != node {
		s[node] = s[s[node]]
		node = s[node]
	}
	return node
}

// Join merges two nodes' islands.
func (s Islands) Join(a, b int) { s[s.Of(a)] = s.Of(b) }

// Package topology reads fixed networks from NetJSON, meshviewer and meshnet-lab files.
package topology

import (
	"slices"

	"meshd/internal/meshlab/sim/mobility"
)

// Faintest is the least that a usable link delivers, each way.
const Faintest = 0.1

// Graph is a network that does not move.
type Graph struct {
	Nodes []Node
	Links []Link

	Offline  []Node   // which the file lists too
	Warnings []string // of what may have been misread
}

// Node is what a file tells of one. Only the id is sure to be there, and to be unique.
type Node struct {
	ID      string
	Label   string
	Aliases []string // its other addresses
	Place   *mobility.Place
	Gateway bool
}

// GoesBy reports whether that is the node's id, label or alias.
func (n Node) GoesBy(name string) bool {
	return name != "" && (name == n.ID || name == n.Label || slices.Contains(n.Aliases, name))
}

// Link joins two nodes, given by their places in Nodes. Two nodes may have several.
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
	islands := NewIslands(len(g.Nodes))
	for _, l := range g.Links {
		if min(l.Out, l.In) >= Faintest {
			islands.Join(l.Source, l.Target)
		}
	}
	sizes := make([]int, len(g.Nodes))
	for i := range g.Nodes {
		sizes[islands.Of(i)]++
	}
	largest := slices.Index(sizes, slices.Max(sizes))
	return g.keep(func(node int) bool { return islands.Of(node) == largest })
}

func (g Graph) keep(stays func(node int) bool) Graph {
	kept := Graph{Offline: g.Offline, Warnings: g.Warnings}
	places := make([]int, len(g.Nodes))
	for i, node := range g.Nodes {
		if stays(i) {
			places[i], kept.Nodes = len(kept.Nodes), append(kept.Nodes, node)
		}
	}
	for _, l := range g.Links {
		if stays(l.Source) && stays(l.Target) {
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

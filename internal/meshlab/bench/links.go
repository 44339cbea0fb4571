package bench

import (
	"fmt"
	"maps"
	"math"

	"meshd/internal/config/textfile"
	"meshd/internal/meshlab/sim/topology"
)

const (
	// lossSteps keeps a moving link from changing at every tick.
	lossSteps = 20
	// soundLoss is the most that a link of a sound path loses, either way.
	soundLoss = 0.25

	maxTopologyBytes = 16 << 20
)

// A pair is two nodes, by their places in the lab.
type pair struct{ from, to int }

func (p pair) reverse() pair { return pair{p.to, p.from} }

// links gives the share of frames lost from one node to another. A pair that is absent loses all.
type links map[pair]float64

func (l links) rounded() links {
	coarse := links{}
	for p, loss := range l {
		if loss = math.Round(loss*lossSteps) / lossSteps; loss < 1 {
			coarse[p] = loss
		}
	}
	return coarse
}

func (l links) loss(p pair) float64 {
	if loss, heard := l[p]; heard {
		return loss
	}
	return 1
}

func (l links) changesTo(next links) links {
	changes := links{}
	for _, either := range []links{l, next} {
		for p := range either {
			if l.loss(p) != next.loss(p) {
				changes[p] = next.loss(p)
			}
		}
	}
	return changes
}

func (l links) without(cut pair) links {
	l = maps.Clone(l)
	delete(l, cut)
	delete(l, cut.reverse())
	return l
}

// soundIslands joins the nodes that have a sound path between them.
func (l links) soundIslands(nodes int) topology.Islands {
	islands := topology.NewIslands(nodes)
	for p, loss := range l {
		if max(loss, l.loss(p.reverse())) <= soundLoss {
			islands.Join(p.from, p.to)
		}
	}
	return islands
}

func gridLinks(side int) links {
	l := links{}
	join := func(p pair) { l[p], l[p.reverse()] = 0, 0 }
	for n := range side * side {
		if n%side > 0 {
			join(pair{n - 1, n})
		}
		if n >= side {
			join(pair{n - side, n})
		}
	}
	return l
}

// readTopology takes a file's largest island. Of several links between two nodes, the best counts in each direction.
func readTopology(path string, types []string) (nodes int, l links, err error) {
	text, err := textfile.Read(path, maxTopologyBytes)
	if err != nil {
		return 0, nil, fmt.Errorf("--topology: %w", err)
	}
	graph, err := topology.Parse(path, text)
	if err != nil {
		return 0, nil, err
	}
	if len(types) > 0 {
		if graph = graph.OfTypes(types); len(graph.Links) == 0 {
			return 0, nil, fmt.Errorf("--link-types: no link in %s has such a type", path)
		}
	}
	graph = graph.LargestIsland()
	if nodes = len(graph.Nodes); nodes < 2 || nodes > maxNodes {
		return 0, nil, fmt.Errorf("%s: its largest island has a size of %d; allowed: from 2 to %d nodes", path, nodes, maxNodes)
	}
	l = links{}
	for _, link := range graph.Links {
		out := pair{link.Source, link.Target}
		l[out], l[out.reverse()] = min(l.loss(out), 1-link.Out), min(l.loss(out.reverse()), 1-link.In)
	}
	return nodes, l, nil
}

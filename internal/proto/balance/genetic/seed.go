package genetic

import "slices"

// seed explores the map once for each criterion. The paper lists every path, of which there are exponentially many.
func (m Map) seed(best *elite) {
	for _, order := range criteria {
		e := explorer{m: m, order: order, ahead: m.prospects(order), best: best, steps: seedSteps}
		e.explore(Path{Nodes: []int{0}, Load: idleLoad, Bandwidth: unlimited})
	}
}

// prospects returns the measures of a good way on from each node, by one criterion. A node with none has no bandwidth.
func (m Map) prospects(order func(a, b Path) int) []Path {
	ahead := make([]Path, len(m))
	ahead[len(m)-1] = Path{Load: idleLoad, Bandwidth: unlimited}
	for round, changed := 0, true; changed && round < len(m); round++ {
		changed = false
		for i := len(m) - 2; i > 0; i-- {
			for _, edge := range m[i].Edges {
				if way := m.extend(ahead[edge.To], edge); way.Bandwidth > 0 && (ahead[i].Bandwidth == 0 || order(way, ahead[i]) < 0) {
					ahead[i], changed = way, true
				}
			}
		}
	}
	return ahead
}

// explorer walks depth first, and takes the most promising edges first.
type explorer struct {
	m     Map
	order func(a, b Path) int
	ahead []Path
	best  *elite
	steps int
}

func (e *explorer) explore(p Path) {
	at := p.Nodes[len(p.Nodes)-1]
	if at == len(e.m)-1 {
		e.best.admit(p)
		return
	}
	edges := slices.DeleteFunc(slices.Clone(e.m[at].Edges), func(edge Edge) bool {
		return e.ahead[edge.To].Bandwidth == 0 || slices.Contains(p.Nodes, edge.To)
	})
	slices.SortStableFunc(edges, func(a, b Edge) int { return e.order(e.m.extend(e.ahead[a.To], a), e.m.extend(e.ahead[b.To], b)) })
	for i, edge := range edges {
		// Each first hop has its share of the steps, since that is the choice that counts.
		if len(p.Nodes) == 1 {
			e.steps = seedSteps / len(edges)
		}
		e.steps--
		if e.steps < 0 && i > 0 {
			return
		}
		next := e.m.extend(p, edge)
		next.Nodes = append(p.Nodes, edge.To) //nolint:gocritic // the paths share a stack, and admit copies
		e.explore(next)
	}
}

package route

// DrainCost is what a draining node adds to the routes that it passes on, and to its own networks. It is more than any
// path that works costs, so every other way is better, and yet a route with no other way stays. Nodes of every release
// see it, since it is only a cost.
const DrainCost Cost = 1 << 13

// Drained reports whether the route passes through a draining node, or ends at a network of one.
func (a Advert) Drained() bool { return a.Cost >= DrainCost }

// SetDraining says whether traffic is to keep off this node.
func (t *Table) SetDraining(draining bool) {
	t.Self.Draining = draining
	t.TouchAll()
}

// withDrain adds DrainCost only once to a path, so that any number of draining nodes leave it finite.
func (s *Self) withDrain(cost Cost) Cost {
	if s.Draining && cost < DrainCost {
		return cost + DrainCost
	}
	return cost
}

package mcast_test

import (
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/wire"
)

// On a line with zones of two hops, node 0 leads, 3 is a member, and 8 joins. The borders on its way are 6, whose zone
// holds no member, then 4, and then 2.
func TestASearchGoesFromZoneToZone(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		floodOnly        []int // as released nodes do
		loseUnicast      bool
		flooded, unicast []int // the nodes that the first try reaches in each way
		retried          bool
	}{
		"a border sends it to a member, which has only the tree to its leader": {flooded: []int{4, 5, 6, 7}, unicast: []int{0, 1, 2, 3}},
		"a border floods on if it does not look, or the member lies behind":    {floodOnly: []int{4}, flooded: []int{0, 1, 2, 3, 4, 5, 6, 7}},
		"a lost unicast is made good by a flood":                               {loseUnicast: true, flooded: []int{4, 5, 6, 7}, unicast: []int{3}, retried: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const joiner = 8
			w := line(t, mcast.Tree, joiner+1)
			for i, n := range w.Nodes {
				n.Settings.Mode.Radius, n.Settings.Groups.BorderSearch = 2, !slices.Contains(c.floodOnly, i)
			}
			deaf, reached := true, map[wire.Scope][]int{}
			w.intercept(func(to *sim.Node, m wire.Group) (lose bool) {
				for _, seek := range m.Seeks {
					if seek.Asker.Node == w.Nodes[joiner].Addr && joiner-to.Index == mcast.MaxHops+1-int(seek.HopLimit) { // not an echo
						reached[seek.Scope] = append(reached[seek.Scope], to.Index)
						lose = c.loseUnicast && seek.Scope == wire.ScopeZone
					}
				}
				return lose || deaf && to.Index == joiner && len(m.Queries) > 0
			})
			w.start().join(0, 3).Run(10 * time.Second)
			deaf = false
			w.join(joiner)

			sorted := func(scope wire.Scope) []int { return slices.Compact(slices.Sorted(slices.Values(reached[scope]))) }
			w.expect("flooded to", sorted(wire.ScopeRelays), c.flooded...)
			w.expect("unicast to", sorted(wire.ScopeZone), c.unicast...)
			if retried := len(reached[wire.ScopeAll]) > 0; retried != c.retried {
				t.Errorf("flooded by every node: %v, want %v", retried, c.retried)
			}
			w.expect("leaders", w.leaders(), 0)
			w.deliversAll(5*time.Second, w.flow(0))
		})
	}
}

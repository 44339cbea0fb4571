package scenario

import (
	"fmt"
	"slices"

	"meshd/internal/config/textfile"
	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/topology"
)

// Warnings says what in the scenario and its files is allowed, but may not be what was meant.
func (s *Scenario) Warnings(seed uint64) []string {
	if slices.ContainsFunc(s.Start(seed).Nodes, (*Node).linked) {
		return s.warnings
	}
	cure := "compare the distances with radio.range_m"
	if s.graph != nil {
		cure = "check the qualities and costs in topology.file"
	}
	return append(slices.Clone(s.warnings), "no two nodes have a usable link at the start; "+cure)
}

func (n *Node) linked() bool {
	return slices.ContainsFunc(n.Interfaces, func(from *sim.Interface) bool {
		return slices.ContainsFunc(from.Links(), func(l sim.Link) bool {
			return max(l.Loss, l.Receiver().LinkTo(from).Loss) <= 1-topology.Faintest
		})
	})
}

// warnOfUnplaced leaves nodes that are only counted alone: those are meant to be scattered.
func (d *draft) warnOfUnplaced() error {
	unplaced := slices.DeleteFunc(slices.Clone(d.nodes), func(n nodeSpec) bool { return n.pinned })
	if !d.uses(still) || !d.lines.Has("names") || len(unplaced) == 0 {
		return nil
	}
	who := textfile.Quote(unplaced[0].name)
	if len(unplaced) > 1 {
		who += fmt.Sprintf(" and %d more", len(unplaced)-1)
	}
	d.warnings = append(d.warnings, "no place is given for "+who+", so one is drawn at random; set x_m and y_m, or latitude and longitude")
	return nil
}

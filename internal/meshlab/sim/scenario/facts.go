package scenario

import (
	"fmt"
	"slices"
)

// Fact is one line of a scenario's description. Its Name has the unit.
type Fact struct{ Name, Value string }

// Facts describes a network of placed nodes with flows at constant rates.
// A report that quotes these cannot disagree with what was run.
func (s *Scenario) Facts() (facts []Fact) {
	add := func(name string, value any) { facts = append(facts, Fact{name, fmt.Sprint(value)}) }
	moving, fastest, batteries := 0, 0.0, 0
	for _, n := range s.nodes {
		if !n.pinned && n.speeds.Max > 0 {
			moving++
			fastest = max(fastest, n.speeds.Max)
		}
		if n.batteryPercent > 0 {
			batteries++
		}
	}
	add("Nodes", s.Nodes)
	if m := s.movement; m.model == rows {
		add("Grid spacing (m)", m.spacing)
	} else {
		add("Field (m)", fmt.Sprintf("%g by %g", m.field.Width, m.field.Height))
	}
	add("Nodes that move", moving)
	if moving > 0 {
		add("Movement", s.movement.model)
		add("Top speed (m/s)", fastest)
	}
	if i := slices.IndexFunc(s.nodes, func(n nodeSpec) bool { return n.batteryPercent > 0 }); i >= 0 {
		add("Nodes on batteries", batteries)
		add("A full battery (J)", s.nodes[i].batteryJoules)
	}
	add("Range (m)", s.radio.reach)
	add("Bit rate (Mbit/s)", s.radio.rate)
	for _, t := range s.traffic {
		add("Flows", t.flows)
		if t.kind == Group {
			add("Members", t.members)
		}
		add("Packets a second in each flow", fmt.Sprintf("%.4g", t.rate))
		add("Payload (bytes)", t.bytes)
	}
	add("Warm-up (s)", s.Warmup.Seconds())
	add("Measured (s)", (s.Duration - s.Warmup).Seconds())
	return facts
}

package scenario

import (
	"fmt"
	"slices"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/aodv"
	"meshd/internal/meshlab/sim/oracle"
)

// Routing says what routes the nodes' data.
type Routing string

// The choices.
const (
	Meshd  Routing = "meshd"
	AODV   Routing = "aodv"
	Oracle Routing = "oracle"
)

// WithRouting returns the same scenario under other routing, unless that cannot carry its traffic.
func (s *Scenario) WithRouting(routing Routing) (*Scenario, error) {
	for _, t := range s.traffic {
		if t.kind == Group && routing != Meshd || t.kind == Gateway && routing == AODV {
			return nil, fmt.Errorf("routing by %s cannot carry the scenario's %s traffic", routing, t.kind)
		}
	}
	other := *s
	other.routing = routing
	return &other, nil
}

// WithReadings returns the same scenario with these readings on every radio.
func (s *Scenario) WithReadings(readings sim.Readings) *Scenario {
	return s.withEveryNode(func(n *nodeSpec) { n.readings = readings })
}

// WithFullTables returns the same scenario with research.full_tables set on every node.
func (s *Scenario) WithFullTables() *Scenario {
	return s.withEveryNode(func(n *nodeSpec) { n.config.Research.FullTables = true })
}

func (s *Scenario) withEveryNode(change func(*nodeSpec)) *Scenario {
	other := *s
	other.nodes = slices.Clone(s.nodes)
	change(&other.template)
	for i := range other.nodes {
		change(&other.nodes[i])
	}
	return &other
}

func (r Routing) install(net *sim.Network) {
	switch r {
	case AODV:
		aodv.Install(net)
	case Oracle:
		oracle.Install(net)
	case Meshd:
	}
}

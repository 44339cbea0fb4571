package scenario

import (
	"fmt"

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
	other := *s
	other.template.readings, other.nodes = readings, nil
	for _, n := range s.nodes {
		n.readings = readings
		other.nodes = append(other.nodes, n)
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

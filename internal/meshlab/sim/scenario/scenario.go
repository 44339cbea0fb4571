// Package scenario reads a simulation's description, runs it on package sim, and measures what happens.
// docs/simulator.md describes the file.
package scenario

import (
	"fmt"
	"time"

	"meshd/internal/config/textfile"
	"meshd/internal/meshlab/sim/mobility"
	"meshd/internal/meshlab/sim/topology"
)

// The limits.
const (
	MaxNodes   = 2000
	maxSeconds = 86_400
	maxFlows   = 10_000
	// maxOffered bounds the packets a second of all flows together.
	maxOffered = 100_000
	// A TCP transfer counts as this many.
	transferRate = 1000
	maxRadios    = 4
	// What is drawn at random until it meets a condition is drawn this often at most, and then taken as it is.
	maxDraws = 1000

	maxScenarioBytes = 1 << 20
	maxTopologyBytes = 16 << 20
	maxTraceBytes    = 64 << 20
)

// Scenario is a checked description. Runs only read it, so any number of them may share one.
type Scenario struct {
	Title            string
	Seed             uint64
	Duration, Warmup time.Duration
	Nodes            int

	nodes    []nodeSpec
	template nodeSpec // for nodes that are added during a run
	movement movement
	radio    radio
	idle     float64 // watts
	trace    *mobility.Trace
	graph    *topology.Graph
	traffic  []traffic
	events   []event
	links    []link
	routing  Routing
	warnings []string
}

// Load reads and checks a scenario file, and the files that it names.
func Load(path string) (*Scenario, error) {
	text, err := textfile.Read(path, maxScenarioBytes)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

// Parse checks the contents of a scenario file, which errors call name. The files that it names are looked for beside it.
func Parse(name string, data []byte) (*Scenario, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return parse(name, text)
}

package bench

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

const (
	minNodes     = 4
	maxNodes     = 1000 // a bridge has 1,023 ports
	maxSoakNodes = 250  // the lab numbers subnets by node
	maxAirNodes  = 100  // the model of their channel must keep up with the clock on one CPU
	maxProcesses = 4000 // each takes one of our threads
	maxSeeds     = 1000
	maxCuts      = 1000
	maxTime      = 24 * time.Hour
)

// Options is what a user asks for. A nil or empty field means the scenario's own default.
type Options struct {
	Scenarios, Daemons []string
	FirstSeed          uint64
	Seeds, Nodes, Cuts *int
	Warmup, Duration   *time.Duration
	// Parallel is how many seeds run at once.
	Parallel int
	// Topology is the file for the community scenario, and LinkTypes the links to take from it.
	Topology  string
	LinkTypes []string
	// Logs is a directory for what the daemons print.
	Logs string
}

// A scenario is a story that any daemon can be put through.
type scenario struct {
	name string
	play func(*trial)
	// extra is about what it takes beyond the warm-up and the duration.
	extra func(setup, daemon) time.Duration
}

// A setup is a scenario with all its choices made.
type setup struct {
	scenario
	daemons          []daemon
	seeds            []uint64
	nodes, cuts      int
	warmup, duration time.Duration
	network          links // from the topology file
	// fit gives the nodes their interfaces on the lab's Medium. Without it they have a radio on an Air.
	fit       func(*trial)
	fixedSize bool
}

var defaults = []setup{
	{scenario: scenario{"grid", grid, gridExtra}, nodes: 49, cuts: 5, warmup: 45 * time.Second, duration: 64 * time.Second},
	{scenario: scenario{"mobile", mobile, noExtra}, nodes: 50, warmup: 40 * time.Second, duration: 2 * time.Minute},
	{scenario: scenario{"community", community, communityRest}, warmup: 90 * time.Second, duration: time.Minute},
	{scenario: scenario{"soak", soak, noExtra}, nodes: 12, warmup: 10 * time.Second, duration: 30 * time.Minute},

	{scenario: scenario{"air-mobile", airMobile, noExtra}, fit: fit2Mbit, nodes: 30, warmup: 25 * time.Second, duration: time.Minute},
	{scenario: scenario{"air-mobile-g", airMobile, noExtra}, fit: fitG, nodes: 30, warmup: 25 * time.Second, duration: time.Minute},
	{scenario: scenario{"air-town", airTown, noExtra}, fit: fitG, nodes: 14, warmup: 45 * time.Second, duration: time.Minute},
	{scenario: scenario{"air-busy", airBusy, noExtra}, fit: fitG, nodes: 14, warmup: 45 * time.Second, duration: 45 * time.Second},

	{scenario: scenario{"slow-link", slowLink, noExtra}, fit: fitTriangle, nodes: 3, fixedSize: true, warmup: 30 * time.Second, duration: 20 * time.Second},
	{scenario: scenario{"cable-beside-radio", cableBesideRadio, secondWarmup}, fit: fitCableBesideRadio, nodes: 2, fixedSize: true, warmup: 15 * time.Second, duration: 10 * time.Second},
	{scenario: scenario{"tunnel-shortcut", tunnelShortcut, noExtra}, fit: fitTunnel, nodes: 4, fixedSize: true, warmup: 30 * time.Second, duration: 10 * time.Second},
	{scenario: scenario{"dropouts", dropouts, noExtra}, fit: fitG, nodes: 3, fixedSize: true, warmup: 20 * time.Second, duration: 200 * time.Second},
}

func noExtra(setup, daemon) time.Duration { return 0 }

// Plan is Options that have been checked, with their programs found.
type Plan struct {
	setups   []setup
	parallel int
	logs     string
}

// NewPlan refuses what cannot be run, and says why.
func NewPlan(o Options) (Plan, error) {
	if err := o.Check(); err != nil {
		return Plan{}, err
	}
	p := Plan{parallel: o.Parallel, logs: o.Logs}
	for _, name := range o.scenarios() {
		s, err := o.setUp(name)
		if err != nil {
			return Plan{}, err
		}
		p.setups = append(p.setups, s)
	}
	if p.Processes() > maxProcesses {
		return Plan{}, fmt.Errorf("%d daemons would run at once; allowed: %d. Lower --parallel", p.Processes(), maxProcesses)
	}
	return p, nil
}

func (o Options) scenarios() []string {
	switch {
	case len(o.Scenarios) > 0:
		return o.Scenarios
	case o.Topology != "":
		return []string{"community"}
	}
	return []string{"grid", "mobile"}
}

// Check finds the mistakes that need no look at files.
func (o Options) Check() error {
	chosen := func(name string) bool { return slices.Contains(o.scenarios(), name) }
	switch {
	case chosen("community") && o.Topology == "":
		return errors.New("the community scenario needs --topology, with a NetJSON or meshnet-lab file")
	case !chosen("community") && (o.Topology != "" || len(o.LinkTypes) > 0):
		return errors.New("--topology and --link-types are only for the community scenario")
	case chosen("community") && len(o.scenarios()) == 1 && o.Nodes != nil:
		return errors.New("--nodes is not for the community scenario, whose size comes from --topology")
	case !chosen("grid") && o.Cuts != nil:
		return errors.New("--cuts is only for the grid scenario")
	}
	mostNodes := maxNodes
	for _, s := range defaults {
		switch {
		case !chosen(s.name):
		case s.fit == nil && slices.Contains(o.Daemons, oracleName):
			return fmt.Errorf("the oracle is not for the %s scenario, whose frames take no airtime", s.name)
		case s.fixedSize && len(o.scenarios()) == 1 && o.Nodes != nil:
			return fmt.Errorf("--nodes is not for the %s scenario, which has %d", s.name, s.nodes)
		case s.fit != nil && !s.fixedSize:
			mostNodes = min(mostNodes, maxAirNodes)
		}
	}
	if chosen("soak") {
		mostNodes = min(mostNodes, maxSoakNodes)
	}
	return cmp.Or(
		among("scenario", o.Scenarios, namesOf(defaults)), among("daemon", o.Daemons, namesOf(daemons)),
		within("--seeds", o.Seeds, 1, maxSeeds), within("--parallel", &o.Parallel, 1, maxSeeds),
		within("--nodes", o.Nodes, minNodes, mostNodes), within("--cuts", o.Cuts, 0, maxCuts),
		within("--warmup", o.Warmup, 0, maxTime), within("--duration", o.Duration, time.Second, maxTime))
}

func (o Options) setUp(name string) (s setup, err error) {
	s = defaults[slices.Index(namesOf(defaults), name)]
	s.warmup, s.duration = *cmp.Or(o.Warmup, &s.warmup), *cmp.Or(o.Duration, &s.duration)
	if !s.fixedSize {
		s.nodes = *cmp.Or(o.Nodes, &s.nodes)
	}
	names, seeds := []string{"meshd", "babeld", "babeld-fast", "bird"}, 3
	if s.fit != nil {
		names = namesOf(daemons)
	}
	switch name {
	case "grid":
		s.nodes, s.cuts = s.side()*s.side(), *cmp.Or(o.Cuts, &s.cuts)
	case "community":
		if s.nodes, s.network, err = readTopology(o.Topology, o.LinkTypes); err != nil {
			return s, err
		}
	case "soak":
		names, seeds = []string{"meshd", "babeld-fast"}, 1
	}
	for i := range *cmp.Or(o.Seeds, &seeds) {
		s.seeds = append(s.seeds, o.FirstSeed+uint64(i))
	}
	if len(o.Daemons) > 0 {
		names = o.Daemons
	}
	s.daemons, err = findDaemons(names)
	return s, err
}

// side is that of the largest square that the nodes fill.
func (s setup) side() int { return int(math.Sqrt(float64(s.nodes))) }

func within[T int | time.Duration](flag string, value *T, least, most T) error {
	if value != nil && (*value < least || *value > most) {
		return fmt.Errorf("%s %v: wrong value; allowed: from %v to %v", flag, *value, least, most)
	}
	return nil
}

func among(kind string, names, allowed []string) error {
	for i, name := range names {
		if !slices.Contains(allowed, name) {
			return fmt.Errorf("unknown %s %q; allowed: %s", kind, name, strings.Join(allowed, ", "))
		}
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("the %s %q is named twice", kind, name)
		}
	}
	return nil
}

func (s scenario) String() string { return s.name }

func namesOf[T fmt.Stringer](things []T) (names []string) {
	for _, thing := range things {
		names = append(names, thing.String())
	}
	return names
}

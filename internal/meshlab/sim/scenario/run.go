package scenario

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/mobility"
)

const (
	// Nodes move, and batteries are looked at, this often.
	tick = 200 * time.Millisecond
	// Packets that are on their way at the end have this long to arrive.
	drain = 2 * time.Second
)

// Each has its own stream of the seed, so that a change to the engine leaves movement and traffic as they were.
const (
	movementStream = iota + 2
	trafficStream
)

// Run is a scenario under way. Looking at it never changes it.
type Run struct {
	Nodes []*Node
	Flows []Flow
	// Placed is false for a fixed topology, whose nodes have no positions.
	Placed        bool
	Width, Height float64 // meters

	scenario *Scenario
	seed     uint64
	net      *sim.Network
	channel  *sim.Channel // nil for the ideal air
	space
	meter
	finished bool
}

// Start builds a run, at time 0.
func (s *Scenario) Start(seed uint64) *Run {
	r := &Run{
		Placed: s.graph == nil, Width: s.movement.field.Width, Height: s.movement.field.Height,
		scenario: s, seed: seed, net: sim.New(0, seed),
	}
	r.net.Forgetful, r.net.Tries, r.net.SignalNoise = true, s.radio.tries, s.radio.noise
	r.net.NoSignals = !s.radio.signals
	r.net.BeaconInterval, r.channel = s.radio.beacons, s.radio.newChannel()
	s.routing.install(r.net)
	for _, spec := range s.nodes {
		r.add(spec)
	}
	r.layCables()
	r.positions, r.cuts = make([]mobility.Point, s.Nodes), map[pair]bool{}
	r.scatter(rand.New(rand.NewPCG(seed, movementStream)))

	r.net.Every(tick, func() bool {
		r.move()
		for _, n := range r.Nodes {
			r.tend(n)
		}
		return true
	})
	r.startMeter()
	r.startTraffic(rand.New(rand.NewPCG(seed, trafficStream)))
	for _, n := range r.Nodes {
		r.net.After(time.Duration(r.net.Random.Int64N(int64(100*time.Millisecond))), func() { r.Switch(n, n.wanted) })
	}
	for _, e := range s.events {
		r.net.After(e.at, func() { r.happen(e) })
	}
	return r
}

// Play runs a scenario to its end. Progress, unless it is nil, is told the time now and then.
func (s *Scenario) Play(ctx context.Context, seed uint64, progress func(now time.Duration)) (Result, error) {
	r := s.Start(seed)
	for r.Now() < s.Duration {
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		if r.Step(min(tick, s.Duration-r.Now())); progress != nil {
			progress(r.Now())
		}
	}
	return r.Finish(), nil
}

// Now is the simulated time.
func (r *Run) Now() time.Duration { return r.net.Now() }

// Step lets time pass. It may go on past the scenario's end, in bounded memory.
func (r *Run) Step(duration time.Duration) { r.net.Run(duration) }

// Finish ends all flows, and returns the result once their last packets have had time to arrive.
func (r *Run) Finish() Result {
	result := r.Result()
	r.finished = true
	r.stopTransfers()
	r.Step(drain)
	r.net.DropHeld()
	r.addDeliveries(&result)
	return result
}

func (r *Run) happen(e event) {
	if e.action == cut || e.action == mend {
		r.cuts[pairOf(e.nodes[0], e.nodes[1])], r.stale = e.action == cut, true
		r.relink()
		return
	}
	for _, i := range e.nodes {
		switch n := r.Nodes[i]; e.action {
		case restart:
			r.Switch(n, false)
			r.Switch(n, true)
		case uplinkDown, uplinkUp:
			n.switchUplink(e.action == uplinkUp)
		default:
			r.Switch(n, e.action == on)
		}
	}
}

// Switch turns a node on or off. One with a flat battery stays off.
func (r *Run) Switch(n *Node, on bool) {
	n.wanted, r.islands = on, nil
	switch {
	case !on || n.flat():
		n.Stop()
	case !n.On():
		n.Start()
	}
}

var errFixed = errors.New("the nodes of a fixed topology have no positions")

// MoveTo puts a node somewhere on the field, where it then stays.
func (r *Run) MoveTo(n *Node, x, y float64) error {
	if err := r.checkSpot(x, y); err != nil {
		return err
	}
	n.X, n.Y, n.spec.pinned, r.stale = x, y, true, true
	r.relink()
	return nil
}

// AddNode switches on a new node, equipped as the scenario equips all of them. It stays where it is put.
func (r *Run) AddNode(x, y float64) (*Node, error) {
	if err := r.checkSpot(x, y); err != nil {
		return nil, err
	}
	if len(r.Nodes) >= MaxNodes {
		return nil, fmt.Errorf("there are %d nodes, which is the most", MaxNodes)
	}
	spec := r.scenario.template
	spec.at, spec.pinned = mobility.Point{X: x, Y: y}, true
	for i := len(r.Nodes); spec.name == "" || slices.ContainsFunc(r.Nodes, func(n *Node) bool { return n.Name == spec.name }); i++ {
		spec.name = strconv.Itoa(i)
	}
	n := r.add(spec)
	r.stale = true
	r.relink()
	r.Switch(n, true)
	return n, nil
}

func (r *Run) checkSpot(x, y float64) error {
	if !r.Placed {
		return errFixed
	}
	if within := max(x, -x) <= maxMeters && max(y, -y) <= maxMeters; !within {
		return fmt.Errorf("%g, %g is not within %d m of the origin", x, y, maxMeters)
	}
	return nil
}

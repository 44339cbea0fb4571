package bench

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/sim/mobility"
)

const (
	tick = 200 * time.Millisecond // between changes of links and signals

	clearMeters, deafMeters = 200, 280
	sparse                  = 1200 * 1200 / 50 // square meters for each node
	waypointPause           = 2 * time.Second
	signalNoiseDB           = 2
)

func lossAt(meters float64) float64 {
	return min(max((meters-clearMeters)/(deafMeters-clearMeters), 0), 1)
}

// signalAt follows the two-ray ground model, through -90 dBm at 250 m.
func signalAt(meters float64) float64 { return min(-90+40*math.Log10(250/max(meters, 1)), -30) }

// A world is nodes that walk between random waypoints. It advances in whole ticks
// whatever the clock says, so that every lab with the same seed sees the same.
type world struct {
	walk      mobility.Model
	positions []mobility.Point
	now       time.Duration
	// flaws is what links lose beyond what distance takes.
	flaws links
	// off is the nodes that have no power.
	off map[int]bool
	// horizon, unless 0, is the distance beyond which something blocks every signal on a medium.
	horizon float64
}

// A terrain is a field that is so many times wider than deep, the top speed on it in m/s, and its size, by default sparse.
type terrain struct{ aspect, topSpeed, squareMetersPerNode float64 }

func newWorld(nodes int, on terrain, random *rand.Rand) *world {
	depth, speeds := math.Sqrt(cmp.Or(on.squareMetersPerNode, sparse)*float64(nodes)/on.aspect), make([]mobility.Speeds, nodes)
	for i := range speeds {
		speeds[i] = mobility.Speeds{Min: 1, Max: on.topSpeed}
	}
	return &world{
		walk:      mobility.Waypoint(mobility.Field{Width: depth * on.aspect, Height: depth}, speeds, waypointPause, random),
		positions: make([]mobility.Point, nodes), off: map[int]bool{},
	}
}

// step gives the links of the next tick.
func (w *world) step() links {
	w.walk(w.now, w.positions)
	w.now += tick
	l := links{}
	for from := range w.positions {
		for to := range w.positions {
			p := pair{from, to}
			if loss := lossAt(w.meters(p)); loss < 1 && from != to && !w.off[from] && !w.off[to] {
				l[p] = loss + (1-loss)*w.flaws[p]
			}
		}
	}
	return l
}

func (w *world) meters(p pair) float64 { return w.positions[p.from].Meters(w.positions[p.to]) }

// A mover keeps a trial's air in step with a world.
type mover struct {
	*world
	trial *trial
	noise *rand.Rand
	began time.Time
	// accounts are told at each tick whether their ends had a sound path.
	accounts []*account
	// before is called ahead of each tick.
	before func()
}

func (t *trial) newMover(on terrain) *mover {
	return t.moverIn(newWorld(t.nodes, on, t.random(forMovement)))
}

func (t *trial) moverIn(w *world) *mover {
	return &mover{world: w, trial: t, noise: t.random(forSignals), before: func() {}}
}

// pass lets the nodes move for a while.
func (m *mover) pass(span time.Duration) {
	if m.now == 0 {
		m.began = time.Now()
	}
	for end := m.now + span; m.now < end; {
		m.before()
		links := m.step()
		m.apply(links)
		spare := time.Until(m.began.Add(m.now))
		m.trial.record(lag, max(m.trial.Figures[lag.name], -spare.Seconds()))
		m.trial.sleep(spare)
		islands := links.soundIslands(len(m.positions))
		for _, a := range m.accounts {
			a.note(islands.Of(a.from) == islands.Of(a.to))
		}
	}
}

func (m *mover) apply(l links) {
	if m.trial.medium != nil {
		m.trial.follow(m.world)
		return
	}
	m.trial.setLinks(l)
	if m.trial.daemon.readsRadio {
		m.setSignals(l)
	}
}

func (m *mover) setSignals(l links) {
	for to, n := range m.trial.lab.Nodes {
		dBm := map[*lab.Node]float64{}
		for from, neighbor := range m.trial.lab.Nodes {
			if p := (pair{from, to}); l.loss(p) < 1 {
				dBm[neighbor] = math.Round(signalAt(m.meters(p)) + signalNoiseDB*m.noise.NormFloat64())
			}
		}
		n.SetSignals(dBm)
	}
}

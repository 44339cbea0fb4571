package scenario

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/mobility"
	"meshd/internal/meshlab/sim/topology"
)

const (
	// The mean signal at radio.range_m, where half of all frames are lost unless there is a standard, and the most that a radio reports.
	edgeSignal = -89
	topSignal  = -30
	// A sound link loses at most this share of frames, each way.
	soundLoss = 0.25
)

type pair struct{ low, high int }

func pairOf(a, b int) pair { return pair{min(a, b), max(a, b)} }

// space is what decides the links.
type space struct {
	model           mobility.Model // nil for a fixed topology
	positions       []mobility.Point
	cuts            map[pair]bool
	cables          []cable
	severalChannels bool             // some node has other radios than one on the first channel
	stale           bool             // the links must be worked out again
	islands         topology.Islands // by sound links; nil until it is next needed
}

func (s *Scenario) model(random *rand.Rand) mobility.Model {
	var speeds []mobility.Speeds
	for _, n := range s.nodes {
		speeds = append(speeds, n.speeds)
	}
	switch m := s.movement; {
	case s.graph != nil:
		return nil
	case m.model == ns2:
		return s.trace.Play()
	case m.model == rows:
		return mobility.Rows(m.columns, m.spacing)
	case m.model == manhattan:
		return mobility.Manhattan(m.field, m.blocks, speeds, random)
	default:
		return mobility.Waypoint(m.field, speeds, m.pause, random)
	}
}

// scatter gives the nodes their first places.
func (r *Run) scatter(random *rand.Rand) {
	for range maxDraws {
		r.model, r.stale = r.scenario.model(random), true
		r.move()
		if !r.scenario.movement.connected || r.connected() {
			return
		}
	}
}

// connected reports whether sound links would join all nodes, if they were on.
func (r *Run) connected() bool {
	islands := r.soundIslands(func(*sim.Node) bool { return true })
	return !slices.ContainsFunc(r.Nodes, func(n *Node) bool { return islands.Of(n.Index) != islands.Of(0) })
}

func (r *Run) move() {
	if r.model != nil {
		r.model(r.Now(), r.positions)
		for i, p := range r.positions {
			if n := r.Nodes[i]; !n.spec.pinned && p != n.position() {
				n.X, n.Y, r.stale = p.X, p.Y, true
			}
		}
	}
	r.relink()
}

func (n *Node) position() mobility.Point { return mobility.Point{X: n.X, Y: n.Y} }

func (r *Run) relink() {
	if !r.stale {
		return
	}
	if r.stale, r.islands = false, nil; r.Placed {
		r.linkByDistance()
	} else {
		r.linkByGraph()
	}
	r.linkCables()
}

// linkByGraph takes the best of several links between two nodes, each way.
func (r *Run) linkByGraph() {
	links := make([][]sim.Link, len(r.Nodes))
	add := func(from, to int, quality float64) {
		if quality > 0 && !r.cuts[pairOf(from, to)] {
			links[from] = append(links[from], sim.Link{To: r.Nodes[to].Node, Loss: 1 - quality})
		}
	}
	for _, l := range r.scenario.graph.Links {
		add(l.Source, l.Target, l.Out)
		add(l.Target, l.Source, l.In)
	}
	for i, n := range r.Nodes {
		slices.SortFunc(links[i], func(a, b sim.Link) int {
			return cmp.Or(cmp.Compare(a.To.Index, b.To.Index), cmp.Compare(a.Loss, b.Loss))
		})
		r.linkRadios(n, slices.CompactFunc(links[i], func(a, b sim.Link) bool { return a.To == b.To }))
	}
}

// linkByDistance sorts the nodes into cells as wide as a radio reaches, so that each need only look at nine.
func (r *Run) linkByDistance() {
	type cell struct{ x, y int32 }
	radio := r.scenario.radio
	farthest := radio.farthest()
	cellOf := func(n *Node) cell { return cell{int32(math.Floor(n.X / farthest)), int32(math.Floor(n.Y / farthest))} }
	cells := make(map[cell][]*Node, len(r.Nodes))
	for _, n := range r.Nodes {
		cells[cellOf(n)] = append(cells[cellOf(n)], n)
	}
	var links []sim.Link
	for _, n := range r.Nodes {
		links = links[:0]
		home := cellOf(n)
		for i := range int32(9) {
			for _, other := range cells[cell{home.x + i%3 - 1, home.y + i/3 - 1}] {
				meters := n.position().Meters(other.position())
				if other != n && meters <= farthest && !r.cuts[pairOf(n.Index, other.Index)] {
					links = append(links, radio.link(other.Node, meters))
				}
			}
		}
		r.linkRadios(n, links)
	}
}

// farthest is the distance beyond which a frame has no effect.
func (r radio) farthest() float64 {
	beyond := r.edge / 2 // dB
	if r.standard != "" {
		beyond = edgeSignal - sim.Faintest
	}
	return max(r.reach*math.Pow(10, beyond/(10*r.exponent)), r.senseRange)
}

// link has loss rise evenly with the signal's fall, across the edge. With a standard, it is that of the slowest rate.
func (r radio) link(to *sim.Node, meters float64) sim.Link {
	margin := 10 * r.exponent * math.Log10(r.reach/meters)
	l := sim.Link{To: to, Signal: min(edgeSignal+margin, topSignal)}
	switch {
	case r.standard != "":
		l.Loss = math.Round(100*sim.EdgeLoss(l.Signal, r.noise)) / 100
	case r.edge > 0:
		l.Loss = min(max(0.5-margin/r.edge, 0), 1)
	case margin < 0:
		l.Loss = 1
	}
	return l
}

// joined reports whether a path of sound links, through nodes that are on, lies between two nodes.
func (r *Run) joined(a, b *Node) bool {
	if r.islands == nil {
		r.islands = r.soundIslands((*sim.Node).On)
	}
	return r.islands.Of(a.Index) == r.islands.Of(b.Index)
}

func (r *Run) soundIslands(counts func(*sim.Node) bool) topology.Islands {
	islands := topology.NewIslands(len(r.Nodes))
	for _, n := range r.Nodes {
		for _, from := range n.Interfaces {
			for _, l := range from.Links() {
				if l.To.Index > n.Index && counts(n.Node) && counts(l.To) && l.Loss <= soundLoss && l.Receiver().LinkTo(from).Loss <= soundLoss {
					islands.Join(n.Index, l.To.Index)
				}
			}
		}
	}
	return islands
}

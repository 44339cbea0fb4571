package sim

import (
	"math"
	"time"
)

const (
	moveTick = 200 * time.Millisecond
	// Links lose nothing up to the first distance, in meters, and everything from the second.
	clearRange = 200
	maxRange   = 260
)

// Walker is a node on a square field, heading for one random waypoint after another.
type Walker struct {
	*Node
	Speed float64 // m/s
	GPS   bool    // it gets a fix each second

	X, Y             float64
	targetX, targetY float64
}

// Roam scatters the nodes over a field with sides of so many meters. From then on, distance decides all links.
func (net *Network) Roam(side float64) []*Walker {
	var walkers []*Walker
	spot := func() (x, y float64) { return side * net.Random.Float64(), side * net.Random.Float64() }
	for _, node := range net.Nodes {
		w := &Walker{Node: node}
		w.X, w.Y = spot()
		w.targetX, w.targetY = spot()
		walkers = append(walkers, w)
	}
	net.Every(moveTick, func() bool {
		for i, w := range walkers {
			if w.walk() {
				w.targetX, w.targetY = spot()
			}
			if w.GPS && net.now%time.Second < moveTick {
				w.SetPosition(w.X, w.Y)
			}
			for _, other := range walkers[:i] {
				net.place(w.Node, other.Node, math.Hypot(w.X-other.X, w.Y-other.Y))
			}
		}
		return true
	})
	return walkers
}

// walk reports whether the waypoint has been reached.
func (w *Walker) walk() bool {
	east, north := w.targetX-w.X, w.targetY-w.Y
	left, stride := math.Hypot(east, north), w.Speed*moveTick.Seconds()
	if left > stride {
		w.X, w.Y = w.X+east*stride/left, w.Y+north*stride/left
	}
	return left <= stride
}

// place sets the link between two nodes, with a path loss exponent of 4.
func (net *Network) place(a, b *Node, meters float64) {
	loss := min(max((meters-clearRange)/(maxRange-clearRange), 0), 1)
	signal := -90 - 40*math.Log10(max(meters, 10)/250)
	net.SetLink(a, Link{To: b, Loss: loss, Signal: signal})
	net.SetLink(b, Link{To: a, Loss: loss, Signal: signal})
}

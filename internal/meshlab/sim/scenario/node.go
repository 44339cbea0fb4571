package scenario

import (
	"cmp"
	"math"
	"slices"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

// Node is a simulated machine, with its place and its battery.
type Node struct {
	*sim.Node
	Name string
	X, Y float64 // meters

	spec   nodeSpec
	wanted bool    // it is meant to be on
	idle   float64 // joules
	told   int     // the battery's charge, as the engine knows it
	flatAt time.Duration
	uplink uplink
	heard  int64 // bytes, a second ago
}

func (r *Run) add(spec nodeSpec) *Node {
	c := spec.config
	c.MeshPrefix, c.MeshPrefix6 = sim.Mesh[route.IPv4], sim.Mesh[route.IPv6]
	if slices.ContainsFunc(r.scenario.traffic, func(t traffic) bool { return t.kind == Group }) {
		c.Multicast.Groups = append(slices.Clone(c.Multicast.Groups), groups)
	}
	n := &Node{Node: r.net.Add(), Name: spec.name, spec: spec, wanted: true, flatAt: never}
	r.fitRadios(n)
	n.Settings = c.Engine()
	n.NoIPv6 = !c.IPv6
	if spec.pinned {
		n.X, n.Y = spec.at.X, spec.at.Y
		r.Width, r.Height = max(r.Width, n.X), max(r.Height, n.Y)
	}
	if spec.gateway() {
		n.uplink.rate = 1e6 * cmp.Or(spec.uplinkMbit, c.Gateway.CapacityMbit)
		n.switchUplink(true)
	}
	n.readBattery()
	r.Nodes = append(r.Nodes, n)
	return n
}

func (n *Node) joules() float64 { return n.idle + n.Joules }

// Battery is the charge that is left.
func (n *Node) Battery() (percent float64, onBattery bool) {
	return max(n.spec.batteryPercent-100*n.joules()/n.spec.batteryJoules, 0), n.spec.batteryPercent > 0
}

func (n *Node) flat() bool {
	percent, onBattery := n.Battery()
	return onBattery && percent == 0
}

func (n *Node) readBattery() {
	if percent, onBattery := n.Battery(); onBattery {
		if whole := max(int(math.Round(percent)), 1); whole != n.told {
			n.told = whole
			n.SetBattery(whole)
		}
	}
}

// tend drains the node's battery by one tick, and takes the readings that the daemon would.
func (r *Run) tend(n *Node) {
	if n.On() {
		n.idle += r.scenario.idle * tick.Seconds()
	}
	if n.flat() && n.flatAt == never {
		n.flatAt = r.Now()
		r.Switch(n, false)
	}
	n.readBattery()
	if r.Now()%time.Second != 0 || n.Engine == nil {
		return
	}
	if n.spec.gps {
		n.SetPosition(n.X, n.Y)
	}
	n.Engine.Handle(n.Uptime(), proto.InflowRead{Rate: uint64(8 * (n.Heard - n.heard))})
	if n.heard = n.Heard; n.spec.gateway() {
		n.reportUplink()
	}
}

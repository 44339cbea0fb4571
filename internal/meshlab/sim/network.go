// Package sim runs the daemon's engine on a simulated network, under virtual
// time and through encoded packets. The same seed always gives the same run.
//
// The air is ideal unless an interface has a Channel: frames are then lost, delayed, duplicated
// and reordered, but take no airtime and never collide.
package sim

import (
	"math/rand/v2"
	"time"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
)

// UnicastTries is the default for Tries.
const UnicastTries = 4

// Network is a set of nodes and the air between them.
type Network struct {
	Nodes  []*Node
	Random *rand.Rand

	Tries int // how often a unicast frame is sent before it is lost; multicast is sent once

	// On the ideal air, each frame takes Delay and up to Jitter more, which reorders frames.
	Delay, Jitter time.Duration
	Duplication   float64 // the chance that a control packet arrives twice
	SignalNoise   float64 // the standard deviation of readings in dB, and on a Standard's channel of each frame's signal
	NoSignals     bool    // the radios read no signals
	// BeaconInterval is how often each radio sends a beacon, from which DriverReadings take a signal. With 0 none does.
	BeaconInterval time.Duration
	// NewRouter, if set, makes what routes in place of the engine whenever a node starts.
	NewRouter func(*Node) Router
	// Intercept, if set, sees each control packet that is about to reach a node, and loses it by returning true.
	Intercept func(from, to *Node, packet proto.Packet) bool

	// Loops are the forwarding loops that have formed, outside the window that follows a restart.
	Loops []Loop
	// Expired counts the data packets whose TTL ran out.
	Expired int
	// Forgetful keeps no Loops, Notices or RouteChanges, which would grow throughout a long run.
	Forgetful bool
	Counts    Counts
	// Changes grows whenever a link changes, or a node or an uplink is switched.
	Changes uint64

	clock
	suspects map[suspectLoop]bool // loops that a restart excuses so far
	stations []neighbor.Station   // reused for each reading
	groups   networkGroups
}

// Counts are running totals over all nodes.
type Counts struct {
	// Control bytes, from the IP header. Processed leaves out the route changes that an engine passed over.
	Received, Processed int64
	GroupFrames         int64
	Collisions          int64 // frames that a node they were meant for would otherwise have heard
	QueueDrops          int64
	Loops               int64
	// Airtime is that of every try on a Channel, without the gaps. GoneAirtime is the part that went over links that were gone.
	Airtime     [Uses]time.Duration
	GoneAirtime time.Duration
}

// New returns a network of nodes with default settings, switched off and out of each other's range.
func New(nodes int, seed uint64) *Network {
	net := &Network{
		Random: rand.New(rand.NewPCG(seed, 1)), Delay: time.Millisecond, Jitter: time.Millisecond, Tries: UnicastTries,
		BeaconInterval: time.Second, suspects: map[suspectLoop]bool{},
	}
	for range nodes {
		net.Add()
	}
	return net
}

// Add adds a node like those of New.
func (net *Network) Add() *Node {
	n := &Node{Index: len(net.Nodes), Settings: config.Default().Engine(), net: net}
	n.Interface = n.AddInterface()
	net.Nodes = append(net.Nodes, n)
	return n
}

// Start switches on every node that is off, each within a tenth of a second.
func (net *Network) Start() {
	for _, node := range net.Nodes {
		net.After(pace.Between(net.Random, 0, 100*time.Millisecond), func() {
			if !node.On() {
				node.Start()
			}
		})
	}
}

// Package sim runs the daemon's engine on a simulated network, under virtual
// time and through encoded packets. The same seed always gives the same run.
//
// The air is ideal unless the network has a Channel: frames are then lost, delayed, duplicated
// and reordered, but take no airtime and never collide.
package sim

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
)

// UnicastTries is the default for Tries.
const UnicastTries = 4

// Link says how one node hears another, and nothing of the way back.
type Link struct {
	To          *Node
	Loss        float64 // of each try
	DropUnicast bool
	Signal      float64 // dBm, as To reads it; 0 if it cannot
}

// Network is a set of nodes and the air between them.
type Network struct {
	Nodes  []*Node
	Random *rand.Rand

	Channel *Channel // nil for the ideal air
	Tries   int      // how often a unicast frame is sent before it is lost; multicast is sent once

	// On the ideal air, each frame takes Delay and up to Jitter more, which reorders frames.
	Delay, Jitter time.Duration
	Duplication   float64 // the chance that a control packet arrives twice
	SignalNoise   float64 // the standard deviation of readings, in dB
	NoSignals     bool    // the radios give no readings
	// Intercept, if set, sees each control packet that is about to reach a node, and loses it by returning true.
	Intercept func(from, to *Node, packet proto.Packet) bool

	// Loops are the forwarding loops that have formed, outside the window that follows a restart.
	Loops []Loop
	// Expired counts the data packets whose TTL ran out.
	Expired int
	// Forgetful keeps no Loops and no Notices, which would grow throughout a long run.
	Forgetful bool
	Counts    Counts

	clock
	streams  []*Stream
	stations []neighbor.Station // reused for each reading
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
}

// New returns a network of nodes with default settings, switched off and out of each other's range.
func New(nodes int, seed uint64) *Network {
	net := &Network{
		Random: rand.New(rand.NewPCG(seed, 1)), Delay: time.Millisecond, Jitter: time.Millisecond, Tries: UnicastTries,
	}
	for range nodes {
		net.Add()
	}
	return net
}

// Add adds a node like those of New.
func (net *Network) Add() *Node {
	i := len(net.Nodes)
	addr := netip.AddrFrom4([4]byte{10, 77, byte(i / 250), byte(i%250 + 1)})
	net.Nodes = append(net.Nodes, &Node{Index: i, Addr: addr, Settings: config.Default().Engine(), net: net})
	return net.Nodes[i]
}

// Start switches on every node that is off, each within a tenth of a second.
func (net *Network) Start() {
	for _, node := range net.Nodes {
		net.After(pace.Between(net.Random, 0, 100*time.Millisecond), func() {
			if node.Engine == nil {
				node.Start()
			}
		})
	}
}

// SetLink adds or changes the link from a node. A Loss of 1 removes it.
func (net *Network) SetLink(from *Node, link Link) {
	i, found := from.linkTo(link.To)
	if found {
		from.links = slices.Delete(from.links, i, i+1)
	}
	if link.Loss < 1 {
		from.links = slices.Insert(from.links, i, link)
	}
}

// Join sets the same loss both ways between two nodes. A loss of 1 parts them.
func (net *Network) Join(a, b *Node, loss float64) {
	net.SetLink(a, Link{To: b, Loss: loss})
	net.SetLink(b, Link{To: a, Loss: loss})
}

func (n *Node) linkTo(to *Node) (int, bool) {
	return slices.BinarySearchFunc(n.links, to.Index, func(l Link, index int) int { return cmp.Compare(l.To.Index, index) })
}

// Link returns the link from this node to another.
func (n *Node) Link(to *Node) Link {
	if to != nil {
		if i, found := n.linkTo(to); found {
			return n.links[i]
		}
	}
	return Link{To: to, Loss: 1}
}

// Links returns the node's own list of links, sorted by receiver.
func (n *Node) Links() []Link { return n.links }

// SetLinks replaces all links from the node. They must lead to different nodes.
// Over one with a Loss of 1 nothing is heard, but the channel is found busy.
func (n *Node) SetLinks(links []Link) {
	n.links, n.sensed = n.links[:0], n.sensed[:0]
	for _, link := range links {
		if link.Loss < 1 {
			n.links = append(n.links, link)
		} else {
			n.sensed = append(n.sensed, link)
		}
	}
	slices.SortFunc(n.links, func(a, b Link) int { return cmp.Compare(a.To.Index, b.To.Index) })
}

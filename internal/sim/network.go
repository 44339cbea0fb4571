// Package sim runs the daemon's engine on a simulated network, under virtual
// time and through encoded packets. The same seed always gives the same run.
//
// Frames are lost, delayed, duplicated and reordered, but take no airtime and never collide.
package sim

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

// UnicastTries is how often a unicast frame is sent before it is lost. Multicast is sent once.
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

	// Each frame takes Delay and up to Jitter more, which reorders frames.
	Delay, Jitter time.Duration
	Duplication   float64 // the chance that a control packet arrives twice
	SignalNoise   float64 // the standard deviation of readings, in dB
	// Intercept, if set, sees each control packet that is about to reach a node, and loses it by returning true.
	Intercept func(from, to *Node, packet proto.Packet) bool

	// Loops are the forwarding loops that have formed, outside the window that follows a restart.
	Loops []Loop
	// Expired counts the data packets whose TTL ran out.
	Expired int

	clock
	flows  []*Flow
	groups networkGroups
}

// New returns a network of nodes with default settings, switched off and out of each other's range.
func New(nodes int, seed uint64) *Network {
	net := &Network{
		Random: rand.New(rand.NewPCG(seed, 1)), Delay: time.Millisecond, Jitter: time.Millisecond,
	}
	for i := range nodes {
		addr := netip.AddrFrom4([4]byte{10, 77, byte(i / 250), byte(i%250 + 1)})
		node := &Node{Index: i, Addr: addr, Settings: config.Default().Engine(), net: net}
		net.Nodes = append(net.Nodes, node)
	}
	return net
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
	if i, found := n.linkTo(to); found {
		return n.links[i]
	}
	return Link{To: to, Loss: 1}
}

// crosses draws whether a frame gets over the link.
func (net *Network) crosses(link Link, unicast bool) bool {
	tries := 1
	if unicast {
		tries = UnicastTries
	}
	for range tries {
		if link.Loss == 0 || net.Random.Float64() >= link.Loss {
			return !unicast || !link.DropUnicast
		}
	}
	return false
}

func (net *Network) transmit(from *Node, packet proto.Packet) {
	from.Sent[packet.Kind].Packets++
	from.Sent[packet.Kind].Bytes += wire.IPAndUDP + len(packet.Data)
	unicast, boot := packet.To.Address.IsValid(), from.boots
	for _, link := range from.links {
		if unicast && link.To.Addr != packet.To.Address || !net.crosses(link, unicast) ||
			net.Intercept != nil && net.Intercept(from, link.To, packet) {
			continue
		}
		arrive := func() { link.To.receive(from, boot, !unicast, packet.Data) }
		net.After(pace.Between(net.Random, net.Delay, net.Delay+net.Jitter), arrive)
		if net.Duplication > 0 && net.Random.Float64() < net.Duplication {
			net.After(pace.Between(net.Random, net.Delay, net.Delay+2*net.Jitter), arrive)
		}
	}
}

// broadcast sends one frame of group data, of so many bytes from the IP header on, to all in range.
func (net *Network) broadcast(from *Node, _ int, arrive func(to *Node)) {
	for _, link := range from.links {
		if net.crosses(link, false) {
			net.After(pace.Between(net.Random, net.Delay, net.Delay+net.Jitter), func() { arrive(link.To) })
		}
	}
}

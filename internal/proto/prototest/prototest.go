// Package prototest gives the planes' tests a node with working neighbors.
package prototest

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const tick = 10 * time.Millisecond

// Addr is the address of the node with this number.
func Addr(number byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 0, number}) }

// Host is the prefix of the node with this number.
func Host(number byte) netip.Prefix { return route.Host(Addr(number)) }

// Plane is what a Node drives.
type Plane interface {
	RouteChanged(now time.Duration, entry *route.Entry)
	Step(now time.Duration)
	Publish(now time.Duration, hello bool)
}

// Node is a route table and one interface. Once New has returned, its links are no longer measured: they stay up at
// a cost of route.Hop, so tests do not depend on hellos, probes or link costs.
type Node struct {
	Now      time.Duration
	Table    *route.Table
	Ifaces   *iface.Set
	Counters *tally.Counters
	Random   *rand.Rand
	Planes   []Plane
}

// New returns the node numbered self, with a usable link to each of the neighbors. It panics if one does not come up.
func New(self byte, neighbors ...byte) *Node {
	n := start(self)
	var peers []*Node
	for _, number := range neighbors {
		peers = append(peers, start(number))
	}
	for ; n.Now < 30*time.Second; n.Now += tick {
		n.greet(n.Now, peers...)
		for _, peer := range peers {
			peer.greet(n.Now, n)
		}
	}
	for _, number := range neighbors {
		link := n.Neighbor(number)
		if link == nil || !link.Usable() {
			panic(fmt.Sprintf("the link to node %d did not come up", number))
		}
		link.Cost = route.Hop
	}
	n.flush(n.Now)
	return n
}

func start(number byte) *Node {
	n := &Node{Counters: new(tally.Counters), Random: rand.New(rand.NewPCG(uint64(number), 0))}
	n.Table = route.NewTable(route.Settings{}, 1, n.Counters)
	n.Ifaces = iface.NewSet(neighbor.Settings{}, n.Table, n.Counters, n.Random)
	own := []netip.Addr{Addr(number)}
	n.Table.SetAddresses(0, own, own)
	n.Ifaces.Configure(0, []iface.Config{{Address: own[0], MTU: 1500}}, true)
	return n
}

// greet runs link sensing for one tick, and delivers its packets to the peers.
func (n *Node) greet(now time.Duration, peers ...*Node) {
	n.Ifaces.Step(now)
	if n.Ifaces.ScheduleHellos(now, now%time.Second == 0) {
		n.Ifaces.FillHellos(wire.Hello{Interval: time.Second, Seq: 1, Originates: true, PassesOn: true})
	}
	for _, packet := range n.flush(now) {
		multicast := !packet.To.Address.IsValid()
		for _, peer := range peers {
			if multicast || packet.To.Address == peer.Table.Self.ID {
				header, m := decode(packet)
				peer.Ifaces.Hear(now, route.LinkID{Address: n.Table.Self.ID}, multicast, header, &m)
			}
		}
	}
}

func (n *Node) flush(now time.Duration) []iface.Packet {
	return n.Ifaces.Flush(now, func(*neighbor.Neighbor) bool { return false })
}

func decode(packet iface.Packet) (wire.Header, wire.Message) {
	header, m, _, err := wire.Decode(packet.Data)
	if err != nil {
		panic(fmt.Sprintf("the node sent a packet that does not decode: %v", err))
	}
	return header, m
}

// Neighbor returns the neighbor with this number.
func (n *Node) Neighbor(number byte) *neighbor.Neighbor {
	return n.Ifaces.Find(route.LinkID{Address: Addr(number)})
}

// Link returns the link to the neighbor with this number.
func (n *Node) Link(number byte) *route.Link { return &n.Neighbor(number).Link }

// Settle selects routes, and shows the planes what has changed.
func (n *Node) Settle() {
	for _, entry := range n.Table.Settle(n.Now) {
		for _, plane := range n.Planes {
			plane.RouteChanged(n.Now, entry)
		}
	}
}

// Multicast is the key under which Sent holds multicast records.
const Multicast = 0

// Sent holds the records that a node has sent, by the number of the neighbor that they went to.
type Sent map[byte]wire.Message

// Run steps the planes for the given time, and returns the routing records sent since the last Run.
func (n *Node) Run(d time.Duration) Sent {
	sent := Sent{}
	for end := n.Now + d; n.Now < end; n.Now += tick {
		n.Settle()
		for _, plane := range n.Planes {
			plane.Step(n.Now)
			plane.Publish(n.Now, false)
		}
		for _, packet := range n.flush(n.Now) {
			to := byte(Multicast)
			if packet.To.Address.IsValid() {
				to = packet.To.Address.As4()[3]
			}
			_, m := decode(packet)
			all := sent[to]
			all.Updates = append(all.Updates, m.Updates...)
			all.Syncs = append(all.Syncs, m.Syncs...)
			all.Requests = append(all.Requests, m.Requests...)
			all.Replies = append(all.Replies, m.Replies...)
			all.OriginSwitches = append(all.OriginSwitches, m.OriginSwitches...)
			all.Searches = append(all.Searches, m.Searches...)
			all.Floods = append(all.Floods, m.Floods...)
			all.Info.Batches = append(all.Info.Batches, m.Info.Batches...)
			sent[to] = all
		}
	}
	return sent
}

package iface_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// node is a set of interfaces with no planes.
type node struct {
	*iface.Set
	table *route.Table
}

func start(addresses ...string) *node {
	var configs []iface.Config
	var own []netip.Addr
	for _, text := range addresses {
		addr := netip.MustParseAddr(text)
		configs, own = append(configs, iface.Config{Address: addr, MTU: 1500}), append(own, addr)
	}
	counters := new(tally.Counters)
	n := &node{table: route.NewTable(route.Settings{}, 1, counters)}
	n.Set = iface.NewSet(neighbor.Settings{}, n.table, counters, rand.New(rand.NewPCG(uint64(own[0].As4()[3]), 0)))
	n.table.SetAddresses(0, own, own)
	n.Configure(0, configs, true)
	return n
}

func (n *node) flush(now time.Duration) []iface.Packet {
	return n.Flush(now, func(*neighbor.Neighbor) bool { return false })
}

func (n *node) step(now time.Duration, routine bool) []iface.Packet {
	n.Step(now)
	if n.ScheduleHellos(now, routine) {
		n.FillHellos(wire.Hello{Interval: time.Second, Seq: 1})
	}
	return n.flush(now)
}

func (n *node) hear(now time.Duration, place int, from *node, packet iface.Packet) {
	header, m, _, _ := wire.Decode(packet.Data)
	link := route.LinkID{Interface: place, Address: from.Interfaces[packet.To.Interface].Address}
	n.Hear(now, link, !packet.To.Address.IsValid(), header, &m)
}

// converse lets two nodes talk for ten seconds. arrives says which packets pass from one address to another.
func converse(a, b *node, arrives func(from, to netip.Addr) bool) (now time.Duration) {
	for ; now < 10*time.Second; now += 10 * time.Millisecond {
		for _, pair := range [][2]*node{{a, b}, {b, a}} {
			from, to := pair[0], pair[1]
			for _, packet := range from.step(now, now%time.Second == 0) {
				for place, i := range to.Interfaces {
					meant := !packet.To.Address.IsValid() || packet.To.Address == i.Address
					if meant && arrives(from.Interfaces[packet.To.Interface].Address, i.Address) {
						to.hear(now, place, from, packet)
					}
				}
			}
		}
	}
	return now
}

func always(_, _ netip.Addr) bool { return true }

func TestEachRadioOfANeighborGetsItsOwnDeliveryRatio(t *testing.T) {
	for unheard := range 2 {
		single, dual := start("10.77.0.1"), start("10.77.0.2", "10.77.1.2")
		converse(single, dual, func(from, _ netip.Addr) bool { return from != dual.Interfaces[unheard].Address })
		mute, heard := dual.Interfaces[unheard].Neighbors[0], dual.Interfaces[1-unheard].Neighbors[0]
		if mute.Out != 0 || mute.State != neighbor.OneWay || heard.Out != linkest.Perfect || heard.State != neighbor.Up {
			t.Errorf("radio %d is not heard, and is %v at %d; the other is %v at %d", unheard, mute.State, mute.Out, heard.State, heard.Out)
		}
	}
}

func TestAGoodbyeIsFinal(t *testing.T) {
	stays, leaves := start("10.77.0.1"), start("10.77.0.2")
	now := converse(stays, leaves, always)
	overtaken := leaves.step(now, true)
	for i, packet := range slices.Concat(leaves.Goodbye(now), leaves.Goodbye(now), overtaken, leaves.step(now, true)) {
		stays.hear(now, 0, leaves, packet)
		if n := stays.Neighbors[0]; n.State != neighbor.Lost || len(stays.table.Find(route.Host(n.Node)).Offers) > 0 {
			t.Fatalf("after packet %d it is %v", i, n.State)
		}
	}
	stays.step(now+time.Second, false)
	if next := stays.Next() - now - time.Second; next < 300*time.Millisecond {
		t.Errorf("it is greeted as a newcomer: the next hello is due in %v", next)
	}
}

func TestANewcomerOnOneInterfaceBringsNoHellosOnAnother(t *testing.T) {
	dual, old := start("10.77.0.2", "10.77.1.2"), start("10.77.0.1")
	now := converse(dual, old, func(from, to netip.Addr) bool { return from.As4()[2] == to.As4()[2] })
	dual.Introduce(now, 1)
	var sent [2]int
	for end := now + 500*time.Millisecond; now < end; now += 10 * time.Millisecond {
		for _, packet := range dual.step(now, false) {
			if packet.Kind == wire.KindHello {
				sent[packet.To.Interface]++
			}
		}
	}
	if sent[0] != 0 || sent[1] < 3 {
		t.Errorf("sent %v", sent)
	}
}

func TestEachInterfaceFillsPacketsUpToItsOwnMTU(t *testing.T) {
	n := start("10.77.0.2", "10.77.1.2")
	narrow, wide := n.Interfaces[0].Config, n.Interfaces[1].Config
	narrow.MTU = 500
	n.Configure(0, []iface.Config{narrow, wide}, false)
	var packets [2]int
	for place := range packets {
		for range 30 {
			n.Reply(&route.Link{LinkID: route.LinkID{Interface: place, Address: netip.MustParseAddr("10.77.0.9")}}, wire.Reply{
				Advert: route.Withdrawal(route.IPv4.Default()),
			})
		}
	}
	for _, packet := range n.flush(0) {
		packets[packet.To.Interface]++
		if mtu := n.Interfaces[packet.To.Interface].MTU; wire.IPAndUDP+len(packet.Data)+wire.SealSize > mtu {
			t.Errorf("%d bytes for an MTU of %d", len(packet.Data), mtu)
		}
	}
	if packets != [2]int{2, 1} {
		t.Errorf("got %v packets", packets)
	}
}

package mcast_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// liar returns a function that gives node 1 records as if node 0 had sent them.
func (w *world) liar() func(wire.Group) {
	var header wire.Header
	w.Intercept = func(from, _ *sim.Node, packet proto.Packet) bool {
		if from.Index == 0 {
			header, _, _, _ = wire.Decode(packet.Data)
		}
		return false
	}
	w.start()
	return func(records wire.Group) {
		n := w.Nodes[1]
		for _, packet := range wire.Encode(1400, func() wire.Header { return header }, &wire.Message{Group: records}) {
			n.Engine.Handle(n.Uptime(), proto.PacketReceived{From: route.LinkID{Address: w.Nodes[0].Addr}, Multicast: false, Data: packet.Data})
		}
		n.SetBattery(0) // which has the node act on them
	}
}

func junk(random *rand.Rand, w *world) wire.Group {
	addr := func() netip.Addr {
		return []netip.Addr{w.Nodes[random.IntN(len(w.Nodes))].Addr, farNode.Node, voice, netip.IPv6Loopback()}[random.IntN(4)]
	}
	group := func() netip.Addr { return []netip.Addr{voice, voice, groupNumber(1), addr()}[random.IntN(4)] }
	origin := func() wire.Origin { return wire.Origin{Node: addr(), Boot: random.Uint32N(2)} }
	number := func() uint32 { return random.Uint32() >> random.IntN(33) }
	life := func() time.Duration { return time.Duration(uint16(number())) * 100 * time.Millisecond }
	spread := func() wire.Spread {
		return wire.Spread{Scope: wire.Scope(random.IntN(4)), Direct: random.IntN(2) == 0, HopLimit: uint8(number())}
	}
	return wire.Group{
		Memberships: []wire.Membership{{
			Spread: spread(), Group: group(), Member: origin(), Number: number(), Life: life(), Joined: random.IntN(2) == 0,
		}},
		Queries: []wire.Query{{
			Spread: spread(), Group: group(), Root: origin(), Round: number(), Life: life(), Interval: life(),
			Cost: route.Cost(number()), Children: uint8(number()), Toward: []netip.Addr{addr(), addr()},
		}},
		Grafts: []wire.Graft{{Step: wire.Step(random.IntN(4)), Group: group(), Root: origin(), Life: life()}},
		Seeks:  []wire.Seek{{Spread: spread(), Group: group(), Asker: origin(), Number: number(), Root: addr(), Toward: addr()}},
	}
}

// FuzzPlane has a neighbor talk nonsense. Nothing may panic or spin, and all must work again once the lies have expired.
func FuzzPlane(f *testing.F) {
	for seed := range uint64(6) {
		f.Add(seed, frame(farNode, 1).Encode())
	}
	f.Fuzz(func(t *testing.T, seed uint64, data []byte) {
		w := grid(t, []mcast.Forwarding{mcast.Mesh, mcast.Tree}[seed%2], 2, 2, 0, seed)
		lie := w.liar()
		flow := w.join(1, 3).GroupFlow(w.Nodes[2], voice, 5)
		for range 200 {
			lie(junk(w.Random, w))
			w.feed(data)
			w.Run(time.Duration(w.Random.IntN(100)) * time.Millisecond)
		}
		flow.Stop()
		w.Run(5 * time.Minute)
		w.deliversAll(2*time.Second, w.flow(2))
	})
}

func TestANeighborCannotGrowTheTablesWithoutBound(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Mesh, 2)
	lie := w.liar()
	var records wire.Group
	for i := range 5000 {
		spread := wire.Spread{Scope: wire.ScopeAll, HopLimit: 9}
		origin := wire.Origin{Node: farNode.Node, Boot: uint32(i)}
		records.Queries = append(records.Queries, wire.Query{
			Spread: spread, Group: groupNumber(i % 1100), Root: origin, Life: time.Minute, Interval: time.Minute,
		})
		records.Memberships = append(records.Memberships, wire.Membership{
			Spread: spread, Group: groupNumber(i), Member: origin, Life: time.Minute, Joined: true,
		})
	}
	lie(records)
	for _, reason := range []mcast.Drop{mcast.GroupsFull, mcast.RootsFull, mcast.MembersFull, mcast.ControlBudget} {
		if w.counts(1).Dropped[reason] == 0 {
			t.Errorf("%v was never counted", reason)
		}
	}
	w.Run(2 * time.Minute)
	w.join(1).deliversAll(time.Second, w.flow(0))
}

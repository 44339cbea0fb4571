package proto_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/config"
	"meshd/internal/linkest"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

var (
	self = netip.MustParseAddr("10.77.0.1")
	peer = netip.MustParseAddr("10.77.0.2")
)

// befriended is an engine with working links to neighbors whose packets the test writes.
type befriended struct {
	*proto.Engine
	now     time.Duration
	bootTag uint8
	speaker netip.Addr // the neighbor that was greeted last
	number  uint16
	moves   []wire.OriginSwitch // that the engine has sent
}

func befriend(t testing.TB) *befriended {
	t.Helper()
	b := &befriended{Engine: proto.New(config.Default().Engine(), 1)}
	b.Handle(0, proto.InterfacesChanged{Interfaces: []proto.Interface{{Address: self, MTU: 1500, Terms: neighbor.Terms{Kind: linkest.Wireless}}}, Local: []netip.Addr{self}})
	header, _, _, _ := wire.Decode(b.Advance(0).Packets[0].Data)
	b.bootTag = uint8(header.Boot)
	if b.greet(peer, wire.Link{Node: peer.Next(), Heard: 255, Cost: route.Hop}); b.routes() != 1 {
		t.Fatal("the link did not come up")
	}
	return b
}

func (b *befriended) greet(neighbor netip.Addr, beyond ...wire.Link) {
	b.speaker = neighbor
	us := wire.Link{Node: self, BootTag: b.bootTag, Heard: 255, Cost: route.Hop}
	for range 5 {
		b.say(&wire.Message{
			Hello: &wire.Hello{Interval: 4 * time.Second, Seq: 1, Originates: true, PassesOn: true, Willing: true},
			Links: []wire.Links{{Links: append([]wire.Link{us}, beyond...)}},
		})
		b.offersUntil(self, b.now+100*time.Millisecond)
	}
}

func (b *befriended) encode(from netip.Addr, m *wire.Message) []byte {
	header := wire.Header{Boot: uint32(from.As4()[3]), Number: b.number}
	return wire.Encode(1472, func() wire.Header { return header }, m)[0].Data
}

func (b *befriended) say(m *wire.Message) {
	b.number++
	b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: b.speaker}, Multicast: true, Data: b.encode(b.speaker, m)})
	b.offersUntil(self, b.now+1)
}

func (b *befriended) neighbors() []proto.Neighbor { return slices.Collect(b.Neighbors(b.now)) }

func (b *befriended) routes() int { return len(slices.Collect(b.Routes())) }

func offer(addr netip.Addr) route.Advert {
	return route.Advert{Prefix: route.Host(addr), Seq: 1, Cost: route.Hop, Hops: 1, Zoned: true}
}

func network(prefix netip.Prefix, origin netip.Addr) route.Advert {
	return route.Advert{Prefix: prefix, Origin: origin, Seq: 1, Cost: route.Hop, Hops: 1, Zoned: true}
}

func TestAFullTableRefusesWhatIsNewAndKeepsTheRest(t *testing.T) {
	b, addr := befriend(t), netip.MustParseAddr("10.77.1.0")
	const batch, batches = 50, 100
	for version := range wire.Version(batches) {
		run := wire.Updates{After: version, Through: version + 1}
		for range batch {
			addr = addr.Next()
			run.Adverts = append(run.Adverts, offer(addr))
		}
		b.say(&wire.Message{Updates: []wire.Updates{run}})
	}
	refused := int(b.Counts().Dropped[tally.TableFull])
	if b.routes() != route.MaxEntries-1 || b.routes()+refused != 1+batch*batches {
		t.Errorf("got %d routes and %d refusals", b.routes(), refused)
	}
}

func TestAnAlternativeIsOfferedAPeriodAfterANeighborLosesItsRoute(t *testing.T) {
	lost := netip.MustParseAddr("10.77.0.9")
	for name, recovers := range map[string]bool{"the neighbor stays without": false, "the neighbor finds another": true} {
		b := befriend(t)
		b.say(&wire.Message{Updates: []wire.Updates{{Through: 1, Adverts: []route.Advert{offer(lost)}}}})
		b.greet(netip.MustParseAddr("10.77.0.4"))
		b.offersUntil(lost, 4*time.Second)
		b.say(&wire.Message{Updates: []wire.Updates{{Through: 1, Adverts: []route.Advert{route.Withdrawal(route.Host(lost))}}}})
		if recovers {
			b.say(&wire.Message{Updates: []wire.Updates{{After: 1, Through: 2, Adverts: []route.Advert{offer(lost)}}}})
		}
		if early, late := b.offersUntil(lost, b.now+b.Beat(b.now).Period-time.Second), b.offersUntil(lost, 35*time.Second); early || late == recovers {
			t.Errorf("%s: offered within the period: %v; after it: %v", name, early, late)
		}
	}
}

// offersUntil lets time pass, answers probes, and reports whether the engine's updates offered the address.
func (b *befriended) offersUntil(addr netip.Addr, end time.Duration) (offered bool) {
	for ; b.now < end; b.now += 10 * time.Millisecond {
		for _, packet := range b.Advance(b.now).Packets {
			_, m, _, _ := wire.Decode(packet.Data)
			if m.Probe != nil {
				ack := wire.Ack{Number: m.Probe.Number, Received: m.Probe.Number}
				b.Handle(b.now, proto.PacketReceived{From: packet.To, Multicast: false, Data: b.encode(packet.To.Address, &wire.Message{Ack: &ack})})
			}
			b.moves = append(b.moves, m.OriginSwitches...)
			for _, run := range m.Updates {
				for _, advert := range run.Adverts {
					offered = offered || advert.Prefix.Addr() == addr && !advert.Withdrawn()
				}
			}
		}
	}
	return offered
}

func TestTwoRadiosOfOneNodeAreTwoLinks(t *testing.T) {
	b, second := befriend(t), netip.MustParseAddr("10.77.1.2")
	for number := range uint16(3) {
		header := func() wire.Header { return wire.Header{Boot: uint32(peer.As4()[3]), Number: number, Sender: peer} }
		b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: second}, Multicast: true, Data: wire.Encode(1472, header, &wire.Message{Syncs: []wire.Sync{{}}})[0].Data})
	}
	if b.Advance(b.now); len(b.neighbors()) != 2 || b.routes() != 1 {
		t.Errorf("got %d links and %d routes", len(b.neighbors()), b.routes())
	}
}

func TestAPacketCutShortChangesNothing(t *testing.T) {
	b := befriend(t)
	whole := b.encode(peer, &wire.Message{Updates: []wire.Updates{{Through: 2, Adverts: []route.Advert{
		offer(netip.MustParseAddr("10.77.0.8")), offer(netip.MustParseAddr("10.77.0.9")),
	}}}})
	b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: peer}, Multicast: true, Data: whole[:len(whole)-1]})
	if b.Advance(b.now); b.routes() != 1 || b.Counts().Dropped[tally.Malformed] != 1 {
		t.Errorf("got %d routes and drops %v", b.routes(), b.Counts().Dropped)
	}
	b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: peer}, Multicast: true, Data: whole})
	if b.Advance(b.now); b.routes() != 3 {
		t.Errorf("got %d routes from the whole packet", b.routes())
	}
}

// FuzzReceive has a trusted neighbor send any two packets.
func FuzzReceive(f *testing.F) {
	b, far := befriend(f), netip.MustParseAddr("10.77.0.9")
	update := b.encode(peer, &wire.Message{Updates: []wire.Updates{{Through: 1, Adverts: []route.Advert{offer(far)}}}})
	for _, m := range []*wire.Message{
		{Hello: &wire.Hello{Interval: time.Second, Seq: 9, Heads: [wire.Streams]wire.Version{9, 9}}},
		{Syncs: []wire.Sync{{}, {Stream: wire.Networks}}, Probe: &wire.Probe{}, Conflicts: []netip.Addr{self}},
		{Requests: []wire.Request{{Prefix: route.Host(far), Seq: 2, Asker: peer.Next(), HopLimit: 9, Busy: true}}},
		{Replies: []wire.Reply{{Advert: offer(far), Lease: time.Second}}},
		{Updates: []wire.Updates{{Stream: wire.Networks, Through: 1, Adverts: []route.Advert{network(route.IPv4.Default(), far)}}}},
		{OriginSwitches: []wire.OriginSwitch{{ID: wire.SearchID{Source: peer}, Prefix: route.IPv4.Default(), Origin: far, HopLimit: 9}}},
		{Loads: []wire.Load{{Node: peer, Percent: 90}}},
		{Searches: []wire.Search{{ID: wire.SearchID{Source: far}, Target: self, HopLimit: 9}}},
	} {
		f.Add(update, b.encode(peer, m), false)
	}
	f.Fuzz(func(t *testing.T, first, second []byte, multicast bool) {
		b := befriend(t)
		b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: peer}, Multicast: multicast, Data: first})
		b.Advance(b.now)
		b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: peer}, Multicast: multicast, Data: second})
		b.runOut(t, time.Minute)
	})
}

// runOut lets time pass in silence, and checks all that the engine does.
func (b *befriended) runOut(t *testing.T, end time.Duration) {
	for steps := 0; b.now < end; steps++ {
		effects := b.Advance(b.now)
		if b.now = effects.Next; steps > 5000 {
			t.Fatalf("the engine does not sleep at %v", b.now)
		}
		for _, change := range effects.Routes {
			if to := change.Prefix; route.Check(to) != nil || to == route.Host(self) {
				t.Fatalf("a route to %v", to)
			}
		}
		for _, packet := range effects.Packets {
			if _, _, _, err := wire.Decode(packet.Data); err != nil || len(packet.Data) > 1472 {
				t.Fatalf("sent %x: %v", packet.Data, err)
			}
		}
	}
}

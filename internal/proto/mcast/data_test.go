package mcast_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

var farNode = wire.Origin{Node: netip.MustParseAddr("10.77.9.9"), Boot: 9}

func ipPacket(to netip.Addr, protocol byte) []byte {
	packet := make([]byte, 40)
	packet[0], packet[9] = 0x45, protocol
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	copy(packet[16:], to.AsSlice())
	return packet
}

func frame(origin wire.Origin, number uint32) wire.Frame {
	return wire.Frame{Origin: origin, Number: number, HopLimit: 9, Parts: 1, Payload: ipPacket(voice, 17)}
}

// pair is two neighbors that flood, of which the second is a member.
func pair(t testing.TB) *world { return line(t, mcast.Flood, 2).start().join(1) }

// feed hands node 1 a frame as from node 0, and returns what comes of it.
func (w *world) feed(data []byte) proto.GroupEffects {
	n := w.Nodes[1]
	n.Engine.Handle(n.Uptime(), proto.GroupFrameReceived{From: route.LinkID{Address: w.Nodes[0].Addr}, Frame: data})
	return n.Engine.Advance(n.Uptime()).Groups
}

func (w *world) passes(f wire.Frame) bool { return len(w.feed(f.Encode()).Delivered) == 1 }

func (w *world) dropped(node int, reason mcast.Drop, want uint64) {
	w.t.Helper()
	if got := w.counts(node).Dropped[reason]; got != want {
		w.t.Errorf("%v: %d, want %d", reason, got, want)
	}
}

func TestBadFramesAreCountedAndGoNoFurther(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		spoil  func(*wire.Frame)
		reason mcast.Drop
	}{
		"link-local group":   {func(f *wire.Frame) { f.Payload = ipPacket(netip.MustParseAddr("224.0.0.251"), 17) }, mcast.NotCarried},
		"outside the ranges": {func(f *wire.Frame) { f.Payload = ipPacket(netip.MustParseAddr("239.2.0.1"), 17) }, mcast.NotCarried},
		"unicast":            {func(f *wire.Frame) { f.Payload = ipPacket(netip.MustParseAddr("10.77.0.2"), 17) }, mcast.NotCarried},
		"IGMP":               {func(f *wire.Frame) { f.Payload = ipPacket(voice, 2) }, mcast.NotCarried},
		"cut short":          {func(f *wire.Frame) { f.Payload = f.Payload[:30] }, mcast.Malformed},
		"not IPv4":           {func(f *wire.Frame) { f.Payload[0] = 0x60 }, mcast.Malformed},
		"too many parts":     {func(f *wire.Frame) { f.Parts = 1000 }, mcast.Malformed},
	} {
		t.Run(name, func(t *testing.T) {
			w, f := pair(t), frame(farNode, 1)
			w.Nodes[1].JoinGroup(netip.MustParseAddr("224.0.0.251"))
			c.spoil(&f)
			if effects := w.feed(f.Encode()); len(effects.Frames)+len(effects.Delivered) > 0 {
				t.Errorf("effects: %v", effects)
			}
			w.dropped(1, c.reason, 1)
		})
	}
}

func TestFramesCountOnlyFromNeighborsAndReachOnlyMembers(t *testing.T) {
	t.Parallel()
	w, f := pair(t), frame(farNode, 1)
	n := w.Nodes[1]
	n.Engine.Handle(n.Uptime(), proto.GroupFrameReceived{From: route.LinkID{Address: farNode.Node}, Frame: f.Encode()})
	w.dropped(1, mcast.Stranger, 1)
	if !w.passes(f) {
		t.Error("a stranger's copy kept out a neighbor's")
	}
	f.Number, f.Payload = 2, ipPacket(groupNumber(1), 17)
	if effects := w.feed(f.Encode()); len(effects.Delivered) != 0 || len(effects.Frames) != 1 {
		t.Errorf("for a group that is not joined: %v", effects)
	}
	f.Number, f.HopLimit = 3, 1
	if len(w.feed(f.Encode()).Frames) > 0 {
		t.Error("a frame outlived its hop limit")
	}
	if w.passes(frame(wire.Origin{Node: n.Addr, Boot: 1}, 1)) {
		t.Error("the host got its own packet from before a restart")
	}
}

func TestEachNumberPassesOnceInAnyOrderAndAcrossTheWrap(t *testing.T) {
	t.Parallel()
	w := pair(t)
	const window = 4096
	seen, newest := map[uint32]bool{}, ^uint32(0)-50_000
	w.passes(frame(farNode, newest))
	seen[newest] = true
	for range 20_000 {
		step := w.Random.IntN(60) - 40
		if w.Random.IntN(200) == 0 {
			step = w.Random.IntN(4*window) - 2*window
		}
		number := newest + uint32(step)
		if got, want := w.passes(frame(farNode, number)), !seen[number] && step > -window; got != want {
			t.Fatalf("number %d after %d: passes is %v", number, newest, got)
		}
		seen[number] = true
		if step > 0 {
			newest = number
		}
	}
	if newest > 1<<31 {
		t.Error("the numbers never wrapped")
	}
}

func TestAFullCacheRefusesNewSourcesAndForgetsNoOldOne(t *testing.T) {
	t.Parallel()
	w := pair(t)
	source := func(i int) wire.Frame { return frame(wire.Origin{Node: farNode.Node, Boot: uint32(i)}, 1) }
	for i := range 1030 {
		w.passes(source(i))
	}
	w.dropped(1, mcast.SourcesFull, 6)
	if w.passes(source(0)) {
		t.Error("a packet passed twice")
	}
	w.Run(90 * time.Second)
	if !w.passes(source(2000)) {
		t.Error("silent sources made no room")
	}
}

func TestPartsThatNeverMeetAreGivenUp(t *testing.T) {
	t.Parallel()
	w := pair(t)
	for number := range uint32(40) {
		f := frame(farNode, number)
		f.Parts = 2
		w.passes(f)
	}
	w.dropped(1, mcast.Incomplete, 8)
	w.Run(30 * time.Second)
	w.dropped(1, mcast.Incomplete, 40)
}

func TestIdenticalPayloadsAndARestartedSenderAreNoDuplicates(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w, heard := line(t, kind, 3).start().join(2), 0
		w.OnGroup(func(*sim.Node, netip.Addr, []byte, int) { heard++ })
		for range 2 {
			for range 5 {
				w.Nodes[0].SendGroup(voice, []byte("the same"))
			}
			w.Run(time.Second)
			w.Nodes[0].Start()
			w.Run(time.Second)
		}
		if heard != 10 {
			t.Errorf("%d of 10 arrived", heard)
		}
	})
}

func TestPacketsOfAnySizeCrossAnyMTU(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Mesh, 4)
	w.Nodes[1].MTU = 280
	w.start().join(3)
	for _, size := range []int{8, 1419, 1420, 1472, 65507} {
		f := w.GroupFlow(w.Nodes[0], voice, 2)
		f.Size = size
		w.deliversAll(time.Second, f)
	}
	n := w.Nodes[1]
	for size := 150; size < 700; size++ {
		f := frame(farNode, uint32(size))
		f.Payload = append(f.Payload, make([]byte, size-len(f.Payload))...)
		binary.BigEndian.PutUint16(f.Payload[2:], uint16(size))
		frames := w.feed(f.Encode()).Frames
		if len(frames) == 0 || slices.ContainsFunc(frames, func(data []byte) bool { return len(data) > wire.MinRoom }) {
			t.Fatalf("a packet of %d bytes became %d frames, for an MTU of %d", size, len(frames), n.MTU)
		}
		w.Run(2 * time.Millisecond)
	}
}

func TestASenderFarOverTheRateLosesOnlyItsOwnPackets(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		const rate, seconds = 100, 6
		w := newWorld(t, kind, 4, 1).path(0, 0, 2, 3).path(0, 1, 2)
		w.Nodes[1].Settings.Groups.MaxRate, w.Nodes[2].Settings.Groups.MaxRate = rate, rate
		w.Nodes[3].JoinGroup(groupNumber(1))
		modest := w.start().join(3).flow(1)
		w.Run(time.Second)
		// One hog is a neighbor with a higher limit, and one an application beside the modest sender.
		hogs := []*sim.GroupFlow{w.GroupFlow(w.Nodes[0], voice, 1000), w.GroupFlow(w.Nodes[1], groupNumber(1), 1000)}
		w.Run(seconds * time.Second)
		hogs[0].Stop()
		hogs[1].Stop()
		w.deliversAll(0, modest)
		if c := w.counts(2); c.Forwarded > rate*(seconds+2) || c.Forwarded < rate*(seconds-1) || c.Dropped[mcast.OverRate] == 0 {
			t.Errorf("the relay counted %+v", c)
		}
	})
}

func TestAFastStreamLosesNothingWhileItWaits(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		w := line(t, kind, 4).start().join(3)
		w.deliversAll(2*time.Second, w.GroupFlow(w.Nodes[0], voice, 1000))
	})
}

func TestHeldPacketsAreBounded(t *testing.T) {
	t.Parallel()
	w := line(t, mcast.Mesh, 2).start()
	payload := make([]byte, 60_000)
	for group := range 5 {
		for range 20 {
			w.Nodes[0].SendGroup(groupNumber(group), payload)
		}
	}
	const fit = 4 * 17 // 17 in each group's MiB, until 4 MiB leave room for one more
	w.dropped(0, mcast.HoldFull, 100-fit-1)
	w.Run(4 * time.Second)
	w.dropped(0, mcast.NoMember, fit+1)
}

func TestGroupsWorkUpToTheirLimit(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		const limit = 256
		w, heard := line(t, kind, 3).start(), 0
		w.OnGroup(func(*sim.Node, netip.Addr, []byte, int) { heard++ })
		for i := range limit + 1 {
			w.Nodes[2].JoinGroup(groupNumber(i))
		}
		w.Run(5 * time.Second)
		for i := range limit + 1 {
			w.Nodes[0].SendGroup(groupNumber(i), nil)
		}
		w.Run(time.Second)
		if heard != limit {
			t.Errorf("%d groups were heard", heard)
		}
		w.dropped(0, mcast.GroupsFull, 1)
		w.dropped(2, mcast.GroupsFull, 1)
	})
}

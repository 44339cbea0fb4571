package wire_test

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

var (
	a, b, c = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.3")
	subnet  = netip.MustParsePrefix("192.168.5.0/24")
	path    = route.Path{Energy: 55, Signal: -70, Bandwidth: 0x0102, MeanBandwidth: 0x0304, Load: 64}

	header    = wire.Header{Boot: 0xb1b2b3b4, Number: 0x0102}
	addresses = cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})
)

const (
	headerHex = "6d 01 b1b2b3b4 0102 "
	probeHex  = "0a 02 0007 "
)

// golden pins the layout, which other releases rely on. Add to it, and never change it.
var golden = []struct {
	name    string
	kind    wire.Kind
	message wire.Message
	hex     string // of one record: its type, its length and its fields
}{
	{"hello", wire.KindHello, wire.Message{Hello: &wire.Hello{
		Interval: 4 * time.Second, Seq: 0x11121314, Heads: [wire.Streams]wire.Version{300, 5}, RelayPenalty: 30, Mode: 3, Originates: true, Willing: true,
		Beat: wire.Beat{Period: 3 * time.Second, Elapsed: 700 * time.Millisecond, Timebase: 0x3132},
	}}, "02 10 05 0190 11121314 ac02 05 1e 03  03 07 3132"},
	{"hello with a position and an area", wire.KindHello, wire.Message{Hello: &wire.Hello{
		Located: true, Position: motion.Point{Latitude: -2, Longitude: 0x01020304}, Area: wire.Area{Founder: a, Size: 90, Border: true},
	}}, "02 1e 38 0000 00000000 00 00 00 00  00 00 0000  fffffffe 01020304  02 5a 040a000001"},
	{"goodbye", wire.KindHello, wire.Message{Hello: &wire.Hello{PassesOn: true, Willing: true}},
		"02 0f 06 0000 00000000 00 00 00 00  00 00 0000"},
	{"links with the usual link-local address", wire.KindHello, wire.Message{Links: []wire.Links{{
		MAC: [6]byte{2, 3, 4, 5, 6, 7}, LinkLocal: netip.MustParseAddr("fe80::3:4ff:fe05:607"),
	}}}, "03 08 02 020304050607 00"},
	{"links with other addresses", wire.KindHello, wire.Message{Links: []wire.Links{{
		LinkLocal: netip.MustParseAddr("fe80::1"), Addresses: []netip.Addr{b, netip.MustParseAddr("fd00::1")},
	}}}, "03 27 0c 000000000000 0000000000000001  02 040a000002 06fd000000000000000000000000000001  00"},
	{"networks", wire.KindUpdate, wire.Message{Updates: []wire.Updates{{Stream: wire.Networks, Through: 2, Adverts: []route.Advert{
		{Prefix: subnet, Origin: a, Seq: 5, Cost: 20, Hops: 2, Zoned: true},
		{Prefix: route.IPv4.Default(), Origin: b, Seq: 5, Zoned: true, Uplink: route.Uplink{Capacity: 200, Load: 130}},
	}}}}, "0e 35 00000000 00000002  05 13 0a 04c0a80500 18 00000005 0014 02 040a000001" +
		"05 16 1a 0400000000 00 00000005 0000 00 040a000002 00c8 82"},
	{"sync of networks", wire.KindSync, wire.Message{Syncs: []wire.Sync{{Stream: wire.Networks, Since: 7}}}, "0f 04 00000007"},
	{"request for a network", wire.KindRequest, wire.Message{Requests: []wire.Request{{Prefix: subnet, Origin: b, Asker: a}}},
		"07 16 04 04c0a80500 18 00000000 040a000001 00 040a000002"},
	{"move", wire.KindRequest, wire.Message{OriginSwitches: []wire.OriginSwitch{{
		ID: wire.SearchID{Source: a, Number: 7}, Prefix: subnet, Origin: b, Seq: 5, HopLimit: 9, HasTraffic: true,
	}}}, "10 18 01 040a000001 0007 04c0a80500 18 040a000002 00000005 09"},
	{"rival", wire.KindRequest, wire.Message{Rivals: []wire.Rival{{Prefix: subnet, Origin: a, Other: b, HopLimit: 9}}},
		"2c 11 04c0a80500 18 040a000001 040a000002 09"},
	{"external network", wire.KindUpdate, wire.Message{Updates: []wire.Updates{{Stream: wire.Networks, Through: 1, Adverts: []route.Advert{
		{Prefix: subnet, Origin: b, Seq: 5, Zoned: true, External: true},
	}}}}, "0e 20 00000000 00000001  05 16 1a 04c0a80500 18 00000005 0000 00 040a000002 0000 01"},
	{"load", wire.KindLoad, wire.Message{Loads: []wire.Load{{Node: a, Percent: 80, Free: 54}}}, "11 08 040a000001 50 0036"},
	{"no links", wire.KindHello, wire.Message{Links: []wire.Links{{}}}, "03 08 00 000000000000 00"},
	{"a stretch of links", wire.KindHello, wire.Message{Links: []wire.Links{{
		MAC: [6]byte{2, 3, 4, 5, 6, 7}, After: a, More: true,
		Links: []wire.Link{{Node: b, BootTag: 0xb4, Heard: 255, Cost: 10, Follows: true}, {Node: c, Heard: 9, Cost: route.Infinite}},
	}}}, "03 20 01 020304050607 040a000001  040a000002 01 b4 ff 000a  040a000003 00 00 09 ffff"},
	{"updates", wire.KindUpdate, wire.Message{Updates: []wire.Updates{{After: 1, Through: 3, Adverts: []route.Advert{
		{Prefix: subnet, Seq: 0x11121314, Cost: 300, Hops: 4, Zoned: true, Border: true}, route.Withdrawal(netip.PrefixFrom(a, 32)),
	}}}}, "04 21 00000001 00000003  05 0e 06 04c0a80500 18 11121314 012c 04  05 07 01 040a000001 20"},
	{"sync", wire.KindSync, wire.Message{Syncs: []wire.Sync{{Since: 0x21222324}}}, "06 04 21222324"},
	{"busy request", wire.KindRequest, wire.Message{Requests: []wire.Request{{Prefix: subnet, Seq: 5, Asker: a, HopLimit: 9, Busy: true}}},
		"07 11 01 04c0a80500 18 00000005 040a000001 09"},
	{"starved request", wire.KindRequest, wire.Message{Requests: []wire.Request{{Prefix: subnet, Asker: a, Starved: true}}},
		"07 11 02 04c0a80500 18 00000000 040a000001 00"},
	{"reply", wire.KindReply, wire.Message{Replies: []wire.Reply{{
		Advert: route.Advert{Prefix: subnet, Seq: 5, Cost: 20, Hops: 2, Path: path},
		Lease:  30 * time.Second, Search: wire.SearchID{Source: a, Number: 7}, FirstHop: b,
	}}}, "08 22 00 04c0a80500 18 00000005 0014 02  37 ba 0102 0304 40  1e 040a000001 0007 040a000002"},
	{"reply that withdraws", wire.KindReply, wire.Message{Replies: []wire.Reply{{Advert: route.Withdrawal(subnet)}}},
		"08 13 01 04c0a80500 18  00 00 0000 0000 00  00 00 0000 00"},
	{"search", wire.KindSearch, wire.Message{Searches: []wire.Search{{
		ID: wire.SearchID{Source: a, Number: 7}, Target: c, Seq: 5, HopLimit: 9, LastResort: true,
		Hops: 2, Cost: 20, Path: path, FirstHop: b, Relays: []netip.Addr{b, c},
	}}}, "09 2c 01 040a000001 0007 040a000003 00000005 09  02 0014 37 ba 0102 0304 40 040a000002  02 040a000002 040a000003"},
	{"search that crosses an area", wire.KindSearch, wire.Message{Searches: []wire.Search{{
		ID: wire.SearchID{Source: a}, Target: c, Exits: []netip.Addr{b},
	}}}, "09 24 02 040a000001 0000 040a000003 00000000 00  00 0000 00 00 0000 0000 00 00  00  01 040a000002"},
	{"probe", wire.KindProbe, wire.Message{Probe: &wire.Probe{Number: 7}}, probeHex},
	{"probe after one that was answered", wire.KindProbe, wire.Message{Probe: &wire.Probe{Number: 7, Answered: true}}, "0a 03 0007 01"},
	{"ack", wire.KindProbe, wire.Message{Ack: &wire.Ack{Number: 7, Received: 6}}, "0b 04 0007 0006"},
	{"conflict", wire.KindHello, wire.Message{Conflicts: []netip.Addr{a}}, "0c 05 040a000001"},
	{"stamp", wire.KindHello, wire.Message{Stamp: new(wire.Stamp(0x20003))}, "40 04 00020003"},
	{"dispute", wire.KindHello, wire.Message{Disputes: []wire.Dispute{{Address: a, Rank: wire.RankFixed | 5, Boot: 6, Against: 7, Relayed: true}}},
		"41 12 01 040a000001 04000005 00000006 00000007"},
	{"copy", wire.KindHello, wire.Message{Copy: &wire.Copy{Reciprocate: true}}, "13 01 01"},
	{"pause", wire.KindHello, wire.Message{Pause: 10 * time.Second}, "35 02 03e8"},
	{"flood", wire.KindNodes, wire.Message{Floods: []wire.Flood{{ID: wire.FloodID{Origin: a, Number: 7}, Hops: 2, Topic: 9, Body: "ab"}}},
		"38 0e 040a000001 00000007 02 09 026162"},
	{"batch", wire.KindNodes, wire.Message{Info: wire.Info{Batches: []wire.Batch{{Number: 7, Listen: true, Parts: []wire.Part{
		{PartID: wire.PartID{Node: a, Serial: 5, Index: 1}, Count: 2, Data: "ab"},
	}}}}}, "39 10 01 0007 01 040a000001 0005 01 02 026162"},
	{"receipt", wire.KindNodes, wire.Message{Info: wire.Info{Receipts: []uint16{7}}}, "3a 02 0007"},
	{"trace", wire.KindNodes, wire.Message{Info: wire.Info{Traces: []wire.Trace{{ID: wire.TraceID{Asker: a, Number: 7, Back: true}, Target: b, Hops: 2}}}},
		"3b 0e 01 040a000001 0007 040a000002 02"},
	{"waypoint", wire.KindNodes, wire.Message{Info: wire.Info{Waypoints: []wire.Waypoint{{
		ID: wire.TraceID{Asker: a, Number: 7}, Returning: true, Opaque: true, Hops: 2, Node: b, Next: a, Cost: 10, Rate: 540, Signal: -60, Name: "m", Interface: "w",
	}}}}, "3c 1d 0a 040a000001 0007 02 040a000002 040a000001 00 000a 021c c4 016d 0177"},
	{"IPv6 address", wire.KindHello, wire.Message{Conflicts: []netip.Addr{netip.MustParseAddr("fd00::1")}},
		"0c 11 06 fd000000000000000000000000000001"},
}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func encode(h wire.Header, messages ...*wire.Message) wire.Packet {
	const unlimited = 1 << 30
	return wire.Encode(unlimited, func() wire.Header { return h }, messages...)[0]
}

func requireMessage(t *testing.T, packet []byte, want wire.Message) {
	t.Helper()
	_, got, _, err := wire.Decode(packet)
	if err != nil {
		t.Fatalf("%x: %v", packet, err)
	}
	if diff := cmp.Diff(want, got, addresses); diff != "" {
		t.Fatalf("%x (-want +got):\n%s", packet, diff)
	}
}

func TestEveryRecordKeepsItsLayout(t *testing.T) {
	for _, g := range golden {
		t.Run(g.name, func(t *testing.T) {
			want := wire.Packet{Data: unhex(t, headerHex+g.hex), Kind: g.kind}
			if got := encode(header, &g.message); !cmp.Equal(got, want) {
				t.Errorf("encoded as %v %x, want %v %x", got.Kind, got.Data, want.Kind, want.Data)
			}
			requireMessage(t, want.Data, g.message)
			if h, _, kind, _ := wire.Decode(want.Data); h != header || kind != g.kind {
				t.Errorf("decoded as %v with %+v", kind, h)
			}
		})
	}
}

func TestSenderFollowsTheHeader(t *testing.T) {
	named := header
	named.Sender = a
	want := unhex(t, headerHex+"01 05 040a000001"+probeHex)
	if got := encode(named, &wire.Message{Probe: &wire.Probe{Number: 7}}).Data; !cmp.Equal(got, want) {
		t.Errorf("encoded as %x, want %x", got, want)
	}
	if h, _, _, err := wire.Decode(want); h != named {
		t.Errorf("decoded as %+v, %v", h, err)
	}
}

// Padding is no part of a Message, so golden cannot pin it.
func TestAPairKeepsItsLayout(t *testing.T) {
	want := []wire.Packet{
		{Data: unhex(t, fmt.Sprintf("%s 12 d901 %x", headerHex, make([]byte, 217))), Kind: wire.KindProbe, Padded: true},
		{Data: unhex(t, fmt.Sprintf("%s 12 d501 %x %s", headerHex, make([]byte, 213), probeHex)), Kind: wire.KindProbe, Padded: true},
	}
	got := wire.Encode(wire.MinRoom, func() wire.Header { return header }, &wire.Message{Probe: &wire.Probe{Number: 7, Room: wire.MinRoom, Pair: true}})
	if !cmp.Equal(got, want) {
		t.Errorf("encoded as %v, want %v", got, want)
	}
}

func TestPaddingIsIgnoredWhateverItHolds(t *testing.T) {
	for _, padding := range []string{"12 00", "12 01 ff", "12 04" + probeHex} {
		packet := unhex(t, headerHex+padding)
		requireMessage(t, packet, wire.Message{})
		if _, _, kind, _ := wire.Decode(packet); kind != wire.KindProbe {
			t.Errorf("%s counts as %v", padding, kind)
		}
	}
}

func TestAPairIsTwoFullPacketsThatEndInTheProbe(t *testing.T) {
	const largestRoom = 1500
	for room := wire.MinRoom; room <= largestRoom; room++ {
		for _, sender := range []netip.Addr{{}, a} {
			for _, answered := range []bool{false, true} {
				probe := wire.Probe{Number: 7, Answered: answered, Room: room, Pair: true}
				packets := wire.Encode(room, func() wire.Header { return wire.Header{Sender: sender} }, &wire.Message{Probe: &probe})
				if len(packets) != 2 {
					t.Fatalf("room %d, sender %v, %+v: %d packets", room, sender, probe, len(packets))
				}
				for _, packet := range packets {
					if size := len(packet.Data); size != room || len(wire.PadForSeal(packet.Data)) != room+wire.SealSize {
						t.Fatalf("room %d, sender %v, %+v: a packet of %d bytes", room, sender, probe, size)
					}
				}
				requireMessage(t, packets[0].Data, wire.Message{})
				requireMessage(t, wire.PadForSeal(packets[1].Data), wire.Message{Probe: &wire.Probe{Number: 7, Answered: answered}})
			}
		}
	}
}

func TestKindOfAMixedPacketIsTheHighest(t *testing.T) {
	for _, first := range golden {
		for _, second := range golden {
			packet, want := encode(header, &first.message, &second.message), max(first.kind, second.kind)
			if _, _, kind, err := wire.Decode(packet.Data); err != nil || kind != want || packet.Kind != want {
				t.Errorf("%s and %s: sent as %v, received as %v (%v), want %v", first.name, second.name, packet.Kind, kind, err, want)
			}
		}
	}
}

package wire_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"meshd/internal/proto/wire"
)

var (
	aGroup   = netip.MustParseAddr("239.1.2.3")
	aMember  = netip.MustParseAddr("10.77.0.2")
	anOrigin = wire.Origin{Node: netip.MustParseAddr("10.77.0.1"), Boot: 0xb0070001}
	aSpread  = wire.Spread{Scope: wire.ScopeAll, Direct: true, HopLimit: 64}
	aFrame   = wire.Frame{Origin: anOrigin, Number: 7, HopLimit: 128, Part: 1, Parts: 2, Payload: []byte("hi")}
)

const goldenFrame = "6f01 14 14 040a4d0001 b0070001 00000007 80 0001 0002 6869"

var goldenGroups = []struct {
	group wire.Group
	kind  wire.Kind
	bytes string
}{
	{wire.Group{Forwarding: 2}, wire.KindHello, "15 01 02"},
	{wire.Group{Relays: &wire.Relays{All: true}}, wire.KindGroup, "16 02 01 00"},
	{wire.Group{Relays: &wire.Relays{Nodes: []netip.Addr{aMember}}}, wire.KindGroup, "16 07 00 01 040a4d0002"},
	{
		wire.Group{Memberships: []wire.Membership{{aSpread, aGroup, anOrigin, 5, time.Minute, true}}},
		wire.KindGroup, "17 18 010240 04ef010203 040a4d0001 b0070001 00000005 0258 01",
	},
	{
		wire.Group{Queries: []wire.Query{{aSpread, aGroup, anOrigin, 6, 24 * time.Second, 3 * time.Second, 20, 2, []netip.Addr{aMember}, true}}},
		wire.KindGroup, "18 23 010240 04ef010203 040a4d0001 b0070001 00000006 00f0 001e 0014 02 01 040a4d0002 01",
	},
	{
		wire.Group{Grafts: []wire.Graft{{wire.Prune, aGroup, anOrigin, 10 * time.Second}}},
		wire.KindGroup, "19 11 02 04ef010203 040a4d0001 b0070001 0064",
	},
	{
		wire.Group{Seeks: []wire.Seek{{aSpread, aGroup, anOrigin, 8, netip.Addr{}, aMember}}},
		wire.KindGroup, "1a 1b 010240 04ef010203 040a4d0001 b0070001 00000008 00 040a4d0002",
	},
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func encodeGroup(room int, group wire.Group) []wire.Packet {
	return wire.Encode(room, func() wire.Header { return wire.Header{Boot: 1, Number: 2} }, &wire.Message{Group: group})
}

func TestGroupRecordsKeepTheirBytes(t *testing.T) {
	for _, c := range goldenGroups {
		want := fromHex(t, "6d01 00000001 0002"+c.bytes)
		if got := encodeGroup(wire.MinRoom, c.group); !reflect.DeepEqual(got, []wire.Packet{{Data: want, Kind: c.kind}}) {
			t.Errorf("%+v became %v", c.group, got)
		}
		if _, m, kind, err := wire.Decode(want); err != nil || kind != c.kind || !reflect.DeepEqual(m.Group, c.group) {
			t.Errorf("%s became %+v, %v, %v", c.bytes, m.Group, kind, err)
		}
	}
}

func TestTheLargestGroupRecordsFitTheSmallestPacket(t *testing.T) {
	var nodes []netip.Addr
	for range wire.MaxRelays {
		nodes = append(nodes, aMember)
	}
	group := wire.Group{Relays: &wire.Relays{Nodes: nodes}, Queries: []wire.Query{{Group: aGroup, Root: anOrigin, Toward: nodes}}}
	for _, packet := range encodeGroup(wire.MinRoom, group) {
		if len(packet.Data) > wire.MinRoom {
			t.Errorf("%d bytes", len(packet.Data))
		}
	}
}

func TestFramesKeepTheirBytes(t *testing.T) {
	want := fromHex(t, goldenFrame)
	if got := aFrame.Encode(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %x", got)
	}
	later := fromHex(t, "6f01 63 01 ff"+goldenFrame[4:]+"64 00") // with records that a later release may add
	for _, data := range [][]byte{want, later} {
		if got, err := wire.DecodeFrame(data); err != nil || !reflect.DeepEqual(got, aFrame) {
			t.Errorf("%x became %+v, %v", data, got, err)
		}
	}
	for size := range len(want) {
		if _, err := wire.DecodeFrame(want[:size]); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("the first %d bytes: %v", size, err)
		}
	}
	if _, err := wire.DecodeFrame(fromHex(t, "6f02")); !errors.Is(err, wire.ErrVersion) {
		t.Errorf("version 2: %v", err)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(fromHex(f, goldenFrame))
	f.Add(fromHex(f, strings.Replace(goldenFrame, "0001 0002", "0002 0002", 1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := wire.DecodeFrame(data)
		if err != nil {
			return
		}
		again, err := wire.DecodeFrame(frame.Encode())
		if err != nil || !reflect.DeepEqual(again, frame) || frame.Part >= frame.Parts || len(frame.Payload) == 0 {
			t.Errorf("%+v became %+v, %v", frame, again, err)
		}
	})
}

func FuzzGroupRecords(f *testing.F) {
	for _, c := range goldenGroups {
		f.Add(fromHex(f, c.bytes))
	}
	f.Fuzz(func(t *testing.T, records []byte) {
		_, m, _, err := wire.Decode(append(fromHex(t, "6d01 00000001 0002"), records...))
		if err != nil {
			return
		}
		for _, packet := range encodeGroup(1<<30, m.Group) {
			if _, again, _, err := wire.Decode(packet.Data); err != nil || !reflect.DeepEqual(again.Group, m.Group) {
				t.Errorf("%+v became %+v, %v", m.Group, again.Group, err)
			}
		}
	})
}

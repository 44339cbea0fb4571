package wire_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/linkest"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/wire"
)

var card = &wire.Card{
	Gateway: true, Name: "mill", Version: "v1", Uptime: time.Minute, Mode: 3, Battery: new(uint8(40)),
	Position: motion.Point{Latitude: 1, Longitude: 2}, UsesGateway: a, MetricsPort: 9977, ProblemCount: 4, Problems: []string{"x"},
	Addresses: []netip.Addr{b}, Networks: []netip.Prefix{subnet}, Others: []wire.CardOther{{Node: a, Via: b}},
	Links: []wire.CardLink{
		{Node: a, InUse: true, Kind: linkest.Wireless, Interface: "w", In: 255, Out: 128, Cost: 10, Rate: 540, Signal: -60},
		{Node: b, Older: true, Kind: linkest.Wireless, Interface: "w"},
	},
}

func TestACardKeepsItsLayout(t *testing.T) {
	want := unhex(t, "06 046d696c6c 027631 0000003c 03 28 040a000001 26f9 04 00000001 00000002  01 0178  01 040a000002  01 04c0a80500 18"+
		"02 05 040a000001 02 ff 80 000a 021c c4 0177  02 040a000002 02 00 00 0000 0000 00  01 040a000001 040a000002")
	if got := wire.EncodeCard(card); !cmp.Equal(got, want) {
		t.Errorf("encoded as %x, want %x", got, want)
	}
	got, err := wire.DecodeCard(append(want, "a later field"...))
	if diff := cmp.Diff(card, got, addresses); err != nil || diff != "" {
		t.Errorf("%v (-want +got):\n%s", err, diff)
	}
	for size := range want {
		if _, err := wire.DecodeCard(want[:size]); err == nil {
			t.Errorf("the first %d bytes pass for a card", size)
		}
	}
}

func TestTheFullestCardAndItsPartsFit(t *testing.T) {
	long, six := strings.Repeat("x", wire.MaxText), netip.MustParseAddr("fd00::1")
	full := &wire.Card{
		Name: long, Version: long, Position: card.Position, UsesGateway: a,
		Problems:  slices.Repeat([]string{strings.Repeat("x", wire.MaxProblemText)}, wire.MaxCardProblems),
		Addresses: slices.Repeat([]netip.Addr{six}, wire.MaxCardAddresses),
		Networks:  slices.Repeat([]netip.Prefix{netip.PrefixFrom(six, 128)}, wire.MaxCardNetworks),
		Others:    slices.Repeat(card.Others, wire.MaxCardOthers),
	}
	for i := range wire.MaxCardLinks {
		full.Links = append(full.Links, wire.CardLink{Node: a, Interface: fmt.Sprintf("%015d", i)})
	}
	if size := len(wire.EncodeCard(full)); size > wire.MaxParts*wire.PartSize {
		t.Errorf("it has %d bytes", size)
	}
	part := wire.Part{PartID: wire.PartID{Node: a}, Count: 1, Data: strings.Repeat("x", wire.PartSize)}
	for _, m := range []wire.Message{
		{Info: wire.Info{Batches: []wire.Batch{{Parts: []wire.Part{part}}}}},
		{Info: wire.Info{Waypoints: []wire.Waypoint{{ID: wire.TraceID{Asker: a}, Node: a, Next: a, Spare: a, Name: long, Interface: long}}}},
		{Floods: []wire.Flood{{ID: wire.FloodID{Origin: a}, Body: strings.Repeat("x", wire.MaxFloodBody)}}},
	} {
		if size := len(encode(wire.Header{Sender: a}, &m).Data); size > wire.MinRoom || part.Size() > wire.BatchRoom(wire.MinRoom) {
			t.Errorf("%d bytes for %+v", size, m)
		}
	}
}

func FuzzDecodeCard(f *testing.F) {
	f.Add(wire.EncodeCard(card))
	f.Add(wire.EncodeCard(&wire.Card{Private: true}))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := wire.DecodeCard(data)
		if err != nil {
			return
		}
		second, err := wire.DecodeCard(wire.EncodeCard(first))
		if diff := cmp.Diff(first, second, addresses); err != nil || diff != "" {
			t.Errorf("%v (-first +second):\n%s", err, diff)
		}
	})
}

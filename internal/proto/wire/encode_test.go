package wire_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

var far6 = netip.MustParseAddr("fd00::1")

func node(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)}) }

func updates(count int) wire.Updates {
	u := wire.Updates{Through: wire.Version(count)}
	for i := range count {
		u.Adverts = append(u.Adverts, route.Advert{Prefix: netip.PrefixFrom(node(i), 32), Seq: 1, Cost: 10, Hops: 1})
	}
	return u
}

func updatesPerRecord(room int) int {
	return wire.UpdatesRoom(room) / wire.AdvertSize(updates(1).Adverts[0])
}

func links(count int) wire.Links {
	l := wire.Links{After: a, More: true, LinkLocal: netip.MustParseAddr("fe80::1")}
	l.Addresses = append(slices.Repeat([]netip.Addr{b}, wire.MaxAddresses-wire.MaxAddresses6), slices.Repeat([]netip.Addr{far6}, wire.MaxAddresses6)...)
	for i := range count {
		l.Links = append(l.Links, wire.Link{Node: node(i), Heard: 255, Cost: 10})
	}
	return l
}

func widestSearch() wire.Search {
	s := wire.Search{ID: wire.SearchID{Source: a}, Target: far6, Hops: 1, FirstHop: b}
	for i := range wire.MaxRelays {
		s.Relays = append(s.Relays, node(i))
	}
	return s
}

func TestListLimitsFillTheRoom(t *testing.T) {
	named := wire.Header{Sender: a}
	for room := wire.MinRoom; room <= 1472; room++ {
		for name, sized := range map[string]func(extra int) *wire.Message{
			"updates": func(extra int) *wire.Message {
				return &wire.Message{Updates: []wire.Updates{updates(updatesPerRecord(room) + extra)}}
			},
			"links": func(extra int) *wire.Message {
				return &wire.Message{Links: []wire.Links{links(wire.LinksPerRecord(room, links(0)) + extra)}}
			},
		} {
			if full, over := len(encode(named, sized(0)).Data), len(encode(named, sized(1)).Data); full > room || over <= room {
				t.Fatalf("%s in a room of %d: the limit takes %d bytes, and one more takes %d", name, room, full, over)
			}
		}
	}
}

func TestLargeMessageIsSplitUnderTheRoom(t *testing.T) {
	for _, room := range []int{wire.MinRoom, 1472} {
		t.Run(fmt.Sprint(room), func(t *testing.T) {
			sent := wire.Message{
				Updates:   slices.Repeat([]wire.Updates{updates(updatesPerRecord(room)), updates(1)}, 3),
				Links:     slices.Repeat([]wire.Links{links(wire.LinksPerRecord(room, links(0)))}, 3),
				Searches:  slices.Repeat([]wire.Search{widestSearch()}, 20),
				Requests:  slices.Repeat([]wire.Request{{Prefix: subnet, Asker: a}}, 200),
				Conflicts: []netip.Addr{a, b, c},
			}
			var headers uint16
			packets := wire.Encode(room, func() wire.Header {
				headers++
				return wire.Header{Number: headers, Sender: a}
			}, &sent)
			if int(headers) != len(packets) {
				t.Errorf("%d packets used up %d numbers", len(packets), headers)
			}

			const start = 8 + 7 // the header and the sender
			var got wire.Message
			for i, packet := range packets {
				h, m, _, err := wire.Decode(packet.Data)
				if err != nil || len(packet.Data) > room || h != (wire.Header{Number: uint16(i + 1), Sender: a}) {
					t.Fatalf("packet %d has %d bytes and %+v: %v", i, len(packet.Data), h, err)
				}
				if i > 0 && len(packets[i-1].Data)+len(packet.Data)-start <= room {
					t.Errorf("packet %d would have fitted in the one before", i)
				}
				got.Updates, got.Links = append(got.Updates, m.Updates...), append(got.Links, m.Links...)
				got.Searches, got.Requests = append(got.Searches, m.Searches...), append(got.Requests, m.Requests...)
				got.Conflicts = append(got.Conflicts, m.Conflicts...)
			}
			if diff := cmp.Diff(sent, got, addresses); diff != "" {
				t.Errorf("(-sent +received):\n%s", diff)
			}
		})
	}
}

func TestHelloComesAfterTheUpdatesThatItAnnounces(t *testing.T) {
	full := updates(updatesPerRecord(wire.MinRoom))
	message := wire.Message{Hello: &wire.Hello{Heads: [wire.Streams]wire.Version{full.Through}}, Updates: []wire.Updates{full, full}}
	packets := wire.Encode(wire.MinRoom, func() wire.Header { return header }, &message)
	if _, last, _, err := wire.Decode(packets[len(packets)-1].Data); len(packets) < 2 || last.Hello == nil {
		t.Errorf("the last of %d packets holds no hello (%v)", len(packets), err)
	}
}

func TestNothingToSayMakesNoPacket(t *testing.T) {
	if packets := wire.Encode(wire.MinRoom, func() wire.Header { return header }, &wire.Message{}); len(packets) != 0 {
		t.Errorf("got %v", packets)
	}
}

//go:build deploy

package wireshark

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

func sealed(packet []byte) []byte {
	return append(wire.Seal{Index: 0xf102030405060708, Counter: 0xf1020304}.Append(packet), "0123456789abcdef"...)
}

func encoded(sender netip.Addr, m wire.Message) []byte {
	return wire.Encode(whole, func() wire.Header { return wire.Header{Boot: 0xb1b2b3b4, Number: 258, Sender: sender} }, &m)[0].Data
}

// everything is one packet with every type of record but Data. Its values tell the fields apart, and lie one byte from the limits.
func everything() []byte {
	a, b, c := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("fd00::1")
	subnet := netip.MustParsePrefix("192.168.5.0/24")
	path := route.Path{Energy: 55, Signal: -70, Bandwidth: 258, MeanBandwidth: 60000, Load: 27}
	offer := route.Advert{Prefix: subnet, Seq: 0xf1121314, Cost: 511, Hops: 4, Zoned: true, Border: true, Path: path}
	gateway := route.Advert{Prefix: route.IPv6.Default(), Seq: 28, Cost: 29, Origin: b, Uplink: route.Uplink{Capacity: 300, Load: 131}}
	padding := []byte{18, 2, 0, 0xff} // the encoder writes only whole packets of it
	return sealed(append(encoded(a, wire.Message{
		Updates: []wire.Updates{
			{After: 7, Through: 8, Adverts: append(slices.Repeat([]route.Advert{offer}, 7), route.Withdrawal(route.Host(c)))},
			{Stream: wire.Networks, After: 31, Through: 32, Adverts: []route.Advert{gateway, route.Withdrawal(route.ExitPrefix(a, route.IPv4))}},
		},
		Hello: &wire.Hello{
			Interval: 4 * time.Second, Seq: 5, Heads: [wire.Streams]wire.Version{6, 0xf1020304}, RelayPenalty: 30, Mode: 3, Originates: true, Willing: true,
			Beat:     wire.Beat{Period: 23 * time.Second, Elapsed: 2400 * time.Millisecond, Timebase: 25},
			Position: motion.At(-33.9, 18.4), Area: wire.Area{Founder: b, Size: 26, Border: true},
		},
		Links: []wire.Links{{MAC: [6]byte{2, 3, 4, 5, 6, 7}, After: a, More: true, Links: []wire.Link{
			{Node: b, BootTag: 0xb4, Heard: 255, Cost: 10, Follows: true}, {Node: c, Heard: 9, Cost: route.Infinite},
		}}, {LinkLocal: netip.MustParseAddr("fe80::8102:304:506:708"), Addresses: append(slices.Repeat([]netip.Addr{b}, wire.MaxAddresses-1), c)}},
		Syncs:          []wire.Sync{{Since: 11}, {Stream: wire.Networks, Since: 33}},
		OriginSwitches: []wire.OriginSwitch{{ID: wire.SearchID{Source: a, Number: 34}, Prefix: subnet, Origin: b, Seq: 35, HopLimit: 36, HasTraffic: true}},
		Loads:          []wire.Load{{Node: b, Percent: 37, Free: 380}},
		Group:          groupRecords(a, b),
		Replies: []wire.Reply{
			{Advert: offer, Lease: 30 * time.Second, Search: wire.SearchID{Source: a, Number: 12}, FirstHop: b}, {Advert: route.Withdrawal(subnet)},
		},
		Requests: []wire.Request{{Prefix: subnet, Seq: 13, Asker: a, HopLimit: 14, Starved: true}, {Prefix: subnet, Origin: b, Asker: a}},
		Searches: []wire.Search{{
			ID: wire.SearchID{Source: a, Number: 15}, Target: c, Seq: 16, HopLimit: 17, LastResort: true,
			Hops: 18, Cost: 19, Path: path, FirstHop: b, Relays: []netip.Addr{b, a}, Exits: []netip.Addr{c},
		}},
		Probe: &wire.Probe{Number: 20, Answered: true}, Ack: &wire.Ack{Number: 21, Received: 22}, Conflicts: []netip.Addr{b},
		Copy:   &wire.Copy{Reciprocate: true},
		Rivals: []wire.Rival{{Prefix: netip.MustParsePrefix("192.168.1.0/24"), Origin: a, Other: b, HopLimit: 23}},
		Pause:  10 * time.Second,
		Floods: floods, Info: nodes,
		Stamp: new(wire.Stamp(24)), Disputes: []wire.Dispute{{Address: a, Rank: 25, Boot: 26, Against: 27, Relayed: true}},
	}), padding...))
}

func handshake() []byte { return sealed(wire.Handshake{Challenge: 1<<63 + 1, Answer: 2}.Encode()) }

// recordTypes reads the constants from wire's source, so that a new one cannot be forgotten here.
func recordTypes(t *testing.T) map[string]string {
	paths, err := filepath.Glob("../../../internal/proto/wire/*.go")
	must(t, err)
	set, files := token.NewFileSet(), []*ast.File{}
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		file, err := parser.ParseFile(set, path, nil, 0)
		must(t, err)
		files = append(files, file)
	}
	lenient := types.Config{Error: func(error) {}} // the constants need none of the imports
	pkg, _ := lenient.Check("wire", set, files, nil)
	numbers := map[string]string{}
	for _, name := range pkg.Scope().Names() {
		if constant, ok := pkg.Scope().Lookup(name).(*types.Const); ok && constant.Type().String() == "wire.recordType" {
			numbers[strings.TrimPrefix(name, "type")] = constant.Val().String()
		}
	}
	if len(numbers) == 0 {
		t.Fatal("wire has no constants of type recordType")
	}
	return numbers
}

func TestEveryRecordTypeIsKnown(t *testing.T) {
	t.Parallel()
	tree := string(captured(port, whole, everything(), frame(0, 1, datagram)).tshark(t, "-O", "meshd"))
	tree = strings.ToLower(strings.ReplaceAll(tree, " ", ""))
	for name, number := range recordTypes(t) {
		if name == "OriginSwitch" {
			name = "Move" // the dissector's released name, which filters use
		}
		if !strings.Contains(tree, fmt.Sprintf("record:%s(%s)", strings.ToLower(name), number)) {
			t.Errorf("record type %s, %s, must be in both meshd.lua and everything()", number, name)
		}
	}
}

func TestValuesAgreeWithTheDecoderOnAnotherPort(t *testing.T) {
	t.Parallel()
	flags := encoded(netip.Addr{}, wire.Message{Hello: &wire.Hello{PassesOn: true, Willing: true, Located: true}})
	packets := captured(7777, whole, everything(), handshake(), flags, frame(1, 3, "part"), enveloped(frame(0, 1, datagram))).
		dissect(t, "-d", "udp.port==7777,meshd")
	if len(packets) != 5 {
		t.Fatalf("%d packets", len(packets))
	}
	for _, packet := range packets {
		agrees(t, packet)
	}
}

func TestTheManualsFiltersAreValid(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../../docs/monitoring.md")
	must(t, err)
	var filters []string
	for _, row := range regexp.MustCompile("(?m)^\\| `(meshd\\..*?)` \\|").FindAllStringSubmatch(string(manual), -1) {
		filters = append(filters, "("+row[1]+")")
	}
	if found := captured(port, whole, everything()).tshark(t, "-Y", strings.Join(filters, " || ")); len(filters) == 0 || len(found) == 0 {
		t.Errorf("nothing matches %q", filters)
	}
}

func TestSummariesAndNotes(t *testing.T) {
	t.Parallel()
	probe := encoded(netip.Addr{}, wire.Message{Probe: &wire.Probe{Number: 7}})
	before := func(record ...byte) []byte { return slices.Concat(probe[:8], record, probe[8:]) }
	const snap = 60
	var packets [][]byte
	var want []string
	for _, c := range []struct {
		packet     []byte
		info, note string
	}{
		{handshake(), "Handshake, Seal", ""},
		{before(200, 2, 1, 2), "Probe 7", "Unknown record type 200"},
		{before(12, 2, 9, 1), "Probe 7", "Unknown address family 9"},
		{before(10, 4, 0, 6, 0xee, 0xee), "Probe 6, Probe 7", ""},
		{before(18, 0), "Padding of 0 bytes, Probe 7", ""},
		{before(18, 4, 10, 2, 0, 6), "Padding of 4 bytes, Probe 7", ""},
		{before(6, 1, 0), "[Malformed: Last change held is cut short], Probe 7", "Last change held is cut short"},
		{before(6, 99), "[Malformed: A record runs past the end]", "A record runs past the end"},
		{before(21, 1, 2), "Forwarding tree, Probe 7", ""},
		{before(20, 1, 0), "Probe 7", "Data is out of place or of the wrong size"},
		{before(slices.Concat([]byte{2, 12}, make([]byte, 7), []byte{0x80, 0x80, 0x80, 0x80, 0x10})...),
			"[Malformed: Latest change is past 32 bits], Probe 7", "Latest change is past 32 bits"},
		{handshake()[:18], "Handshake, [Malformed: The handshake has no seal]", "The handshake has no seal"},
		{[]byte{probe[0], 2}, "Version 2", "Unknown version"},
		{everything(), "Sender 10.0.0.1", "The capture did not keep the whole packet"},
	} {
		packets, want = append(packets, c.packet), append(want, c.info+"\t"+c.note)
	}
	if got := captured(port, snap, packets...).columns(t, "_ws.col.Info", "_ws.expert.message"); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

// FuzzDissector cuts and alters a packet at each byte of a stretch. The dissector must not fail, and must refuse just what meshd does.
func FuzzDissector(f *testing.F) {
	const stretch = 128 // a whole packet can take tshark the 10 s after which the fuzzer gives up
	for _, seed := range [][]byte{
		everything(), handshake(), frame(0, 1, datagram), enveloped(frame(1, 2, "x")),
		encoded(netip.Addr{}, wire.Message{Links: []wire.Links{{Addresses: slices.Repeat([]netip.Addr{team.Addr()}, wire.MaxAddresses+1)}}}),
	} {
		for from := 0; from < len(seed); from += stretch {
			f.Add(seed, uint16(from))
		}
	}
	f.Fuzz(func(t *testing.T, seed []byte, from uint16) {
		seed = seed[:min(len(seed), 1500)]
		packets := [][]byte{everything()}
		for i := int(from); i < min(int(from)+stretch, len(seed)); i++ {
			was := seed[i]
			packets = append(packets, seed[:i+1])
			for _, b := range []byte{0, 6, 0xff, was + 1, was - 1} {
				packets = append(packets, slices.Concat(seed[:i], []byte{b}, seed[i+1:]))
			}
		}
		lines := captured(port, whole, packets...).columns(t, "meshd.malformed", "_ws.lua.error", "meshd.magic")
		if len(lines) != len(packets) {
			t.Fatalf("%d lines for %d packets", len(lines), len(packets))
		}
		for i, line := range lines {
			got := strings.Split(line, "\t")
			if want := malformed(packets[i]); (got[0] != "") != want || got[1] != "" || got[2] == "" {
				t.Fatalf("%x: tshark gives %q, and for meshd malformed is %v", packets[i], line, want)
			}
		}
	})
}

func malformed(packet []byte) bool {
	if isFrame(packet) {
		_, err := wire.DecodeFrame(opened(packet))
		return errors.Is(err, wire.ErrMalformed)
	}
	if model := handshake(); packet[0] == model[0] {
		_, hasSeal := wire.FindSeal(packet)
		otherVersion := len(packet) > 1 && packet[1] != model[1]
		return !otherVersion && (!hasSeal || len(packet) < len(model))
	}
	_, _, _, err := wire.Decode(packet)
	return errors.Is(err, wire.ErrMalformed)
}

package wire_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

func requireRefused(t *testing.T, packet []byte, want error) {
	t.Helper()
	h, m, _, err := wire.Decode(packet)
	if !errors.Is(err, want) {
		t.Errorf("%x: got %v, want %v", packet, err, want)
	} else if h != (wire.Header{}) || !cmp.Equal(m, wire.Message{}, addresses) {
		t.Errorf("%x was refused, and yet gave %+v and %+v", packet, h, m)
	}
}

// A cut between two records leaves a sound packet, which only UDP's length can tell from the whole.
func TestTruncationInsideARecordIsRefused(t *testing.T) {
	packet := unhex(t, headerHex)
	between := map[int]bool{}
	for _, g := range golden {
		between[len(packet)] = true
		packet = append(packet, unhex(t, g.hex)...)
	}
	for size := range packet {
		if !between[size] {
			requireRefused(t, packet[:size], wire.ErrMalformed)
		} else if _, _, _, err := wire.Decode(packet[:size]); err != nil {
			t.Errorf("cut between records, at %d: %v", size, err)
		}
	}
}

// endsInList is true of records whose last field is repeated to their end.
func endsInList(m wire.Message) bool { return m.Links != nil || m.Updates != nil }

func TestRecordWithoutAllItsFieldsIsRefused(t *testing.T) {
	for _, g := range golden {
		if endsInList(g.message) {
			continue
		}
		record := unhex(t, g.hex)
		if probe := g.message.Probe; probe != nil && probe.Answered {
			record = record[:len(record)-1] // its flags are optional
		}
		for size := range record[2:] {
			requireRefused(t, unhex(t, fmt.Sprintf("%s %02x %02x %x %s", headerHex, record[0], size, record[2:2+size], probeHex)), wire.ErrMalformed)
		}
	}
}

func TestNonsenseIsRefused(t *testing.T) {
	for name, record := range map[string]string{
		"length past the end":            "0a 7f 0007",
		"length past 64 bits":            "0a ffffffffffffffffffff01",
		"length past 32 bits":            "0a 8280808010 0007",
		"no address where one is needed": "0c 01 00",
		"sender without an address":      "01 01 00",
		"prefix of 33 bits":              "07 11 01 04c0a80500 21 00000005 040a000001 09",
		"updates that run backward":      "04 08 00000003 00000001",
		"short advert":                   "04 0c 00000001 00000003  05 02 00 04",
		"offer at infinite cost":         "04 18 00000001 00000003  05 0e 00 04c0a80500 18 00000005 ffff 04",
		"links out of order":             "03 1c 00 020304050607 00  040a000003 00 00 ff 000a  040a000002 00 00 ff 000a",
		"link listed twice":              "03 1c 00 020304050607 00  040a000002 00 00 ff 000a  040a000002 00 00 ff 000a",
		"link before its stretch":        "03 16 00 020304050607 040a000003  040a000002 00 00 ff 000a",
		"half a link":                    "03 0d 00 020304050607 00  040a000002",
		"change number past 32 bits":     "02 13 00 0000 00000000 ffffffff7f 00 00 00 00 00 0000",
		"more links after none":          "03 08 01 020304050607 00",
	} {
		t.Run(name, func(t *testing.T) { requireRefused(t, unhex(t, headerHex+probeHex+record), wire.ErrMalformed) })
	}
}

func TestAbsurdLoadsAreClamped(t *testing.T) {
	requireMessage(t, unhex(t, headerHex+"11 08 040a000001 ff 0036  0e 20 00000000 00000001  05 16 1a 0400000000 00 00000005 0000 00 040a000002 ffff ff"),
		wire.Message{
			Loads: []wire.Load{{Node: a, Percent: wire.MaxLoad, Free: 54}},
			Updates: []wire.Updates{{Stream: wire.Networks, Through: 1, Adverts: []route.Advert{
				{Prefix: route.IPv4.Default(), Origin: b, Seq: 5, Zoned: true, Uplink: route.Uplink{Capacity: 0xffff, Load: route.MaxUplinkLoad}},
			}}},
		})
}

func TestOtherProtocolsAndVersionsAreRefused(t *testing.T) {
	requireRefused(t, unhex(t, "2a 01 b1b2b3b4 0102"+probeHex), wire.ErrMalformed)
	for _, packet := range []string{"6d 00 b1b2b3b4 0102" + probeHex, "6d 02 b1b2b3b4 0102" + probeHex, "6d ff"} {
		requireRefused(t, unhex(t, packet), wire.ErrVersion)
	}
}

func TestWhatALaterReleaseAddsIsSkipped(t *testing.T) {
	for name, record := range map[string]string{
		"unknown record":             "c8 03 010203",
		"empty unknown record":       "c8 00",
		"long unknown record":        fmt.Sprintf("c8 8001 %x", make([]byte, 128)),
		"advert outside updates":     "05 07 01 040a000001 20",
		"unknown family in conflict": "0c 03 09 0102",
		"unknown family in request":  "07 04 01 09 0102",
		"unknown family in reply":    "08 04 00 09 0102",
		"unknown family in search":   "09 04 01 09 0102",
		"unknown family in links":    "03 15 00 020304050607 00  040a000002 00 00 ff 000a  09 0102",
	} {
		t.Run(name, func(t *testing.T) {
			requireMessage(t, unhex(t, headerHex+record+probeHex), wire.Message{Probe: &wire.Probe{Number: 7}})
		})
	}
	t.Run("flags of a probe", func(t *testing.T) {
		requireMessage(t, unhex(t, headerHex+"0a 03 0007 fe"), wire.Message{Probe: &wire.Probe{Number: 7}})
		requireMessage(t, unhex(t, headerHex+"0a 03 0007 ff"), wire.Message{Probe: &wire.Probe{Number: 7, Answered: true}})
	})
	t.Run("inside updates", func(t *testing.T) {
		const unknown, foreign, extended = "c8 01 00", "05 04 00 09 0102", "05 09 01 04c0a80500 18 eeee"
		requireMessage(t, unhex(t, headerHex+"04 1c 00000001 00000003"+unknown+foreign+extended),
			wire.Message{Updates: []wire.Updates{{After: 1, Through: 3, Adverts: []route.Advert{route.Withdrawal(subnet)}}}})
	})
	t.Run("bytes at a record's end", func(t *testing.T) {
		for _, g := range golden {
			if !endsInList(g.message) {
				record := append(unhex(t, g.hex), 0xee, 0xee)
				record[1] += 2
				requireMessage(t, append(unhex(t, headerHex), record...), g.message)
			}
		}
	})
}

// FuzzDecode checks that a packet is either refused whole, or means the same when it is sent on.
func FuzzDecode(f *testing.F) {
	all := headerHex + "01 05 040a000001"
	for _, g := range golden {
		f.Add(unhex(f, headerHex+g.hex))
		all += g.hex
	}
	f.Add(unhex(f, all))
	f.Fuzz(func(t *testing.T, packet []byte) {
		h, m, _, err := wire.Decode(packet)
		if err != nil {
			requireRefused(t, packet, err)
			return
		}
		if cmp.Equal(m, wire.Message{}, addresses) {
			return
		}
		again := encode(h, &m).Data
		requireMessage(t, again, m)
		if got, _, _, _ := wire.Decode(again); got != h || len(again) > len(packet) {
			t.Errorf("%x came back as %x", packet, again)
		}
	})
}

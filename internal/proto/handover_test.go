package proto_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// firstHandover is in version 1, which later releases must go on reading. The node 10.77.0.1 has the neighbor 10.77.0.2,
// over a link with an MTU of 1400, and has advertised its route through it to 10.77.0.9 at a cost of 30.
const firstHandover = `01
	02 0b 040a4d0001 00000000 0007
	03 4c 0000 040a4d0002 040a4d0002 00000009 ff 0000d2f0 00000002 fffffc18 fffffc18 00000000 0578
		02 0f 07 0190 00000001 01 00 00 00 00 00 0000
		03 12 10 020000000002 00 040a4d0001 00 2a ff 000a
	04 1b 00 040a4d000920 00000000 00000000 00000000 01 00 00000005 001e
	05 26 05 0000 040a4d0002 00000000 0014 01 05 0e 02 040a4d000920 00000005 0014 01 00000000000000
	06 1a 00 01 05 0e 02 040a4d000920 00000005 001e 02 00000000000000 00
	07 0e 00 0000 040a4d0002 01 01 fffffc18
	08 22 0000 040a4d0002 00004e20 05 0e 02 040a4d000920 00000005 001e 02 00000000000000
	01 1b 01 040a4d0001 0000002a 02 0f 07 0190 00010003 01 00 00 00 00 00 0000`

func unhexHandover(t testing.TB) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.Join(strings.Fields(firstHandover), ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// takeOver returns an engine at the address that has been handed something, and its first effects.
func takeOver(h *wire.Handover, age time.Duration, addr netip.Addr) (*proto.Engine, proto.Effects) {
	e := proto.New(config.Default().Engine(), 1)
	e.Handle(0, proto.HandedOver{Handover: h, Age: age})
	e.Handle(0, proto.InterfacesChanged{Interfaces: []proto.Interface{{Address: addr, MTU: 1500}}, Local: []netip.Addr{addr}})
	return e, e.Advance(0)
}

func TestTheFirstHandoverIsStillTakenOver(t *testing.T) {
	h, err := wire.DecodeHandover(unhexHandover(t))
	if err != nil {
		t.Fatal(err)
	}
	e, effects := takeOver(h, time.Second, self)
	far := netip.MustParsePrefix("10.77.0.9/32")
	if !slices.ContainsFunc(effects.Routes, func(c proto.RouteChange) bool { return c.Prefix == far && c.NextHop == peer && c.MTU == 1400 }) || !e.Draining() {
		t.Errorf("draining is %v, and the routes are %+v", e.Draining(), effects.Routes)
	}
	next := e.Handover(0)
	entry := next.Entries[slices.IndexFunc(next.Entries, func(s route.SavedEntry) bool { return s.Prefix == far })]
	if next.Boot != 42 || next.Hello.Seq != 0x10003 || next.Interfaces[0].Number < 7 || entry.Distances[0] != (route.SavedDistance{Seq: 5, Cost: 30}) {
		t.Errorf("it would hand on %+v", next)
	}
}

func TestAHandoverIsOfNoUseWhenOldOrAtAnotherAddress(t *testing.T) {
	h, _ := wire.DecodeHandover(unhexHandover(t))
	for addr, age := range map[netip.Addr]time.Duration{self: proto.MaxHandoverAge + 1, peer.Next(): 0} {
		if e, effects := takeOver(h, age, addr); e.Resumed() || len(effects.Routes) > 0 || e.Handover(0).Boot == h.Boot {
			t.Errorf("at %v after %v: resumed is %v, with %v", addr, age, e.Resumed(), effects.Routes)
		}
	}
}

func TestAHandoverIsReadWholeOrNotAtAll(t *testing.T) {
	data := unhexHandover(t)
	for size := range data {
		if _, err := wire.DecodeHandover(data[:size]); err == nil {
			t.Errorf("the first %d bytes were taken", size)
		}
	}
	if _, err := wire.DecodeHandover(slices.Concat([]byte{2}, data[1:])); !errors.Is(err, wire.ErrHandoverVersion) {
		t.Errorf("version 2 gave %v", err)
	}
	if _, err := wire.DecodeHandover(slices.Insert(data, 1, 99, 1, 0)); err != nil {
		t.Errorf("an unknown record gave %v", err)
	}
}

// FuzzHandover checks that whatever is read can be run on, and handed over again.
func FuzzHandover(f *testing.F) {
	f.Add(unhexHandover(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		h, err := wire.DecodeHandover(data)
		if err != nil {
			return
		}
		e, effects := takeOver(h, 0, self)
		var now time.Duration
		for range 50 {
			now = effects.Next
			effects = e.Advance(now)
		}
		if _, err := wire.DecodeHandover(wire.EncodeHandover(e.Handover(now))); err != nil {
			t.Error(err)
		}
	})
}

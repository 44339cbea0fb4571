//go:build deploy

package wireshark

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	frameMagic, envelopeMagic = 0x6f, 0x73
	envelopeHead              = wire.SealSize - wire.TagSize
)

var team = netip.MustParseAddrPort("239.1.2.3:5000")

func groupRecords(a, b netip.Addr) wire.Group {
	group, origin := team.Addr(), wire.Origin{Node: b, Boot: 0xc1c2c3c4}
	return wire.Group{
		Forwarding: 2, Relays: &wire.Relays{All: true, Nodes: []netip.Addr{a, b}},
		Memberships: []wire.Membership{{
			Spread: wire.Spread{Scope: wire.ScopeRelays, HopLimit: 40}, Group: group, Member: origin, Number: 41, Life: 42 * time.Second, Joined: true,
		}},
		Queries: []wire.Query{{
			Spread: wire.Spread{Direct: true, HopLimit: 43}, Group: group, Root: origin, Round: 44,
			Life: 45 * time.Second, Interval: 4600 * time.Millisecond, Cost: route.Infinite, Children: 47, Toward: []netip.Addr{a}, Flood: true,
		}},
		Grafts: []wire.Graft{{Step: wire.Prune, Group: group, Root: origin, Life: 48 * time.Second}},
		Seeks: []wire.Seek{
			{Spread: wire.Spread{Scope: wire.ScopeAll, HopLimit: 49}, Group: group, Asker: origin, Number: 50, Root: a},
			{Group: group, Asker: origin, Toward: a},
		},
	}
}

// datagram is "hello", from 10.0.0.2 to the team.
const datagram = "\x45\x00\x00\x21\x00\x00\x00\x00\x01\x11\x00\x00\x0a\x00\x00\x02\xef\x01\x02\x03" + "\x13\x88\x13\x88\x00\x0d\x00\x00" + "hello"

func frame(part, parts uint16, payload string) []byte {
	origin := wire.Origin{Node: netip.MustParseAddr("10.0.0.2"), Boot: 0xc1c2c3c4}
	return wire.Frame{Origin: origin, Number: 51, HopLimit: 52, Part: part, Parts: parts, Payload: []byte(payload)}.Encode()
}

// enveloped seals a frame. The capture of a real mesh shows that meshd does it so.
func enveloped(frame []byte) []byte {
	return slices.Concat([]byte{envelopeMagic, 1, 0xf1, 2, 3, 4, 0, 0, 0, 53, 0, 0, 0, 54}, frame, []byte("0123456789abcdef"))
}

func isFrame(packet []byte) bool { return packet[0] == frameMagic || packet[0] == envelopeMagic }

func opened(packet []byte) []byte {
	if len(packet) < wire.SealSize || packet[0] != envelopeMagic || packet[1] != 1 {
		return packet
	}
	return packet[envelopeHead : len(packet)-wire.TagSize]
}

func (f fields) frame(t *testing.T, packet []byte) {
	if word := binary.BigEndian.Uint32; packet[0] == envelopeMagic {
		tag := net.HardwareAddr(packet[len(packet)-wire.TagSize:])
		f.add("envelope.", "index control counter tag", inHex(word(packet[2:]), 8), word(packet[6:]), word(packet[10:]), tag)
	}
	d, err := wire.DecodeFrame(opened(packet))
	must(t, err)
	f.origin("data.origin", d.Origin)
	f.add("data.", "number hop_limit part parts payload", d.Number, d.HopLimit, d.Part, d.Parts, net.HardwareAddr(d.Payload))
}

func (f fields) origin(name string, o wire.Origin) {
	f.add("", name+" "+name+"_boot", o.Node, inHex(o.Boot, 8))
}

func (f fields) spread(s wire.Spread, group netip.Addr) {
	f.add("", "spread.direct spread.scope spread.hop_limit group", s.Direct, uint8(s.Scope), s.HopLimit, group)
}

func (f fields) group(g wire.Group) {
	if g.Forwarding != 0 {
		f.add("", "forwarding", g.Forwarding)
	}
	if g.Relays != nil {
		f.add("relays.", "all", g.Relays.All)
		f.list("relays.", "count", "node", g.Relays.Nodes)
	}
	for _, m := range g.Memberships {
		f.spread(m.Spread, m.Group)
		f.origin("membership.member", m.Member)
		f.add("membership.", "number life joined", m.Number, m.Life.Milliseconds(), m.Joined)
	}
	for _, q := range g.Queries {
		f.spread(q.Spread, q.Group)
		f.origin("query.root", q.Root)
		f.add("query.", "round life interval cost children", q.Round, q.Life.Milliseconds(), q.Interval.Milliseconds(), uint16(q.Cost), q.Children)
		f.list("query.", "members", "toward", q.Toward)
		f.add("query.", "flood", q.Flood)
	}
	for _, graft := range g.Grafts {
		f.origin("graft.root", graft.Root)
		f.add("", "group graft.step graft.life", graft.Group, uint8(graft.Step), graft.Life.Milliseconds())
	}
	for _, s := range g.Seeks {
		f.spread(s.Spread, s.Group)
		f.origin("seek.asker", s.Asker)
		f.add("seek.", "number root toward", s.Number, s.Root, s.Toward)
	}
}

func TestOnlyAWholePacketGoesToTheIPDissector(t *testing.T) {
	t.Parallel()
	const inner = "Data 51 from 10.0.0.2: 5000 → 5000 Len=5\t224.0.0.254,239.1.2.3\t"
	var packets [][]byte
	var want []string
	for _, c := range []struct {
		packet []byte
		line   string
	}{
		{frame(0, 1, datagram), inner},
		{enveloped(frame(0, 1, datagram)), inner},
		{frame(0, 2, datagram), "Data 51 from 10.0.0.2 part 1 of 2\t224.0.0.254\t"},
		{enveloped(frame(0, 1, datagram+datagram)), "\t224.0.0.254\t1"}, // the capture cuts it short
	} {
		packets, want = append(packets, c.packet), append(want, c.line)
	}
	got := captured(framePort, 90, packets...).columns(t, "_ws.col.Info", "ip.dst", "meshd.skipped")
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

//go:build deploy

package wireshark

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// agrees fails unless the dissector's fields are exactly what meshd's decoder reads in the packet.
func agrees(t *testing.T, packet fields) {
	t.Helper()
	payload, err := hex.DecodeString(strings.ReplaceAll(packet["udp.payload"][0], ":", ""))
	must(t, err)
	got := fields{}
	for name, values := range packet {
		switch short, ours := strings.CutPrefix(name, "meshd."); {
		case short == "magic", short == "version", short == "type", short == "length": // the decoder does not give these out
		case strings.HasSuffix(short, "_link_local"): // two flags for one address, which interface_id tells apart
		case ours, name == "_ws.lua.error", name == "_ws.malformed":
			got[short] = values
		}
	}
	if diff := cmp.Diff(decoded(t, payload), got); diff != "" {
		t.Errorf("%x (-meshd +tshark):\n%s", payload, diff)
	}
}

// add takes values for the names, which are parted by spaces, and prints them as tshark does.
func (f fields) add(prefix, names string, values ...any) {
	for i, name := range strings.Fields(names) {
		text := fmt.Sprint(values[i])
		switch value := values[i].(type) {
		case bool:
			text = map[bool]string{false: "0", true: "1"}[value]
		case netip.Addr:
			if !value.IsValid() {
				continue
			}
			if value.Is6() {
				name += "_v6"
			}
		}
		f[prefix+name] = append(f[prefix+name], text)
	}
}

func inHex[T uint8 | uint32 | uint64](value T, digits int) string {
	return fmt.Sprintf("0x%0*x", digits, value)
}

func decoded(t *testing.T, packet []byte) fields {
	f := fields{}
	if isFrame(packet) {
		f.frame(t, packet)
		return f
	}
	if seal, ok := wire.FindSeal(packet); ok {
		f.add("seal.", "index counter tag", inHex(seal.Index, 16), seal.Counter, net.HardwareAddr(packet[len(packet)-wire.TagSize:]))
	}
	if h, ok := wire.DecodeHandshake(packet); ok {
		f.add("", "challenge answer", inHex(h.Challenge, 16), inHex(h.Answer, 16))
		return f
	}
	header, m, _, err := wire.Decode(packet)
	must(t, err)
	f.add("", "boot number sender", inHex(header.Boot, 8), header.Number, header.Sender)
	f.proactive(m)
	f.onDemand(m)
	f.group(m.Group)
	for _, l := range m.Loads {
		f.add("load.", "node percent free", l.Node, l.Percent, 100*int(l.Free))
	}
	if m.Probe != nil {
		f.add("probe.", "number", m.Probe.Number)
		if m.Probe.Answered { // or else meshd sends no flags
			f.add("probe.", "answered", true)
		}
	}
	if m.Ack != nil {
		f.add("ack.", "number received", m.Ack.Number, m.Ack.Received)
	}
	if m.Copy != nil {
		f.add("copy.", "reciprocate", m.Copy.Reciprocate)
	}
	for _, r := range m.Rivals {
		f.add("rival.", "prefix prefix_length origin other hop_limit", r.Prefix.Addr(), r.Prefix.Bits(), r.Origin, r.Other, r.HopLimit)
	}
	f.nodes(&m)
	if m.Stamp != nil {
		f.add("", "stamp", inHex(uint32(*m.Stamp), 8))
	}
	for _, d := range m.Disputes {
		f.add("dispute.", "relayed yielded address rank boot against", d.Relayed, d.Yielded, d.Address,
			inHex(uint32(d.Rank), 8), inHex(d.Boot, 8), inHex(d.Against, 8))
	}
	if m.Pause != 0 {
		f.add("pause.", "time", m.Pause.Milliseconds())
	}
	for _, addr := range m.Conflicts {
		f.add("", "conflict", addr)
	}
	return f
}

func (f fields) proactive(m wire.Message) {
	for _, u := range m.Updates {
		f.add("updates.", "after through", u.After, u.Through)
		for _, a := range u.Adverts {
			f.advert(a)
		}
	}
	if h := m.Hello; h != nil {
		f.add("hello.", "originates passes_on willing", h.Originates, h.PassesOn, h.Willing)
		f.add("hello.", "latest latest_network", h.Heads[wire.Nodes], h.Heads[wire.Networks])
		f.add("hello.", "interval sequence battery_cost mode", h.Interval.Milliseconds(), uint32(h.Seq), uint16(h.RelayPenalty), h.Mode)
		f.movement(h)
	}
	for _, l := range m.Links {
		f.add("links.", "more per_radio mac after", l.More, l.PerRadio, net.HardwareAddr(l.MAC[:]), l.After)
		f.addresses(l)
		for _, k := range l.Links {
			f.add("link.", "node followed borrowed boot heard cost", k.Node, k.Follows, k.Borrowed, inHex(k.BootTag, 2), k.Heard, uint16(k.Cost))
		}
	}
	for _, s := range m.Syncs {
		f.add("sync.", "since", s.Since)
	}
}

func (f fields) addresses(l wire.Links) {
	m := l.MAC
	if id := l.LinkLocal.As16(); l.LinkLocal.IsValid() && [8]byte(id[8:]) != [8]byte{m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]} {
		f.add("links.", "interface_id", inHex(binary.BigEndian.Uint64(id[8:]), 16))
	}
	if f.add("links.", "has_addresses", l.Addresses != nil); l.Addresses != nil {
		f.list("links.", "addresses", "address", l.Addresses)
	}
}

func (f fields) list(prefix, count, item string, addrs []netip.Addr) {
	f.add(prefix, count, len(addrs))
	for _, addr := range addrs {
		f.add(prefix, item, addr)
	}
}

func (f fields) movement(h *wire.Hello) {
	moved, inArea := h.Position.Known(), h.Area.Founder.IsValid()
	f.add("hello.", "period elapsed timebase", h.Beat.Period.Seconds(), h.Beat.Elapsed.Milliseconds()/100, h.Beat.Timebase)
	if f.add("hello.", "moved in_area located floods names_wanted", moved, inArea, h.Located, h.Floods, h.NamesWanted); moved {
		f.add("hello.", "latitude longitude", h.Position.Latitude, h.Position.Longitude)
	}
	if inArea {
		f.add("area.", "open border size founder", h.Area.Open, h.Area.Border, h.Area.Size, h.Area.Founder)
	}
}

func (f fields) onDemand(m wire.Message) {
	for _, r := range m.Replies {
		f.advert(r.Advert)
		f.path(r.Path)
		f.add("reply.", "lease source number first_hop", r.Lease.Seconds(), r.Search.Source, r.Search.Number, r.FirstHop)
	}
	for _, r := range m.Requests {
		f.add("request.", "for_data starved prefix prefix_length", r.Busy, r.Starved, r.Prefix.Addr(), r.Prefix.Bits())
		f.add("request.", "sequence asker hop_limit", uint32(r.Seq), r.Asker, r.HopLimit)
		f.add("request.", "has_origin origin", r.Origin.IsValid(), r.Origin)
	}
	for _, v := range m.OriginSwitches {
		f.add("move.", "laden asker number prefix prefix_length", v.HasTraffic, v.ID.Source, v.ID.Number, v.Prefix.Addr(), v.Prefix.Bits())
		f.add("move.", "origin sequence hop_limit", v.Origin, uint32(v.Seq), v.HopLimit)
	}
	for _, s := range m.Searches {
		f.add("search.", "last_resort source number target sequence", s.LastResort, s.ID.Source, s.ID.Number, s.Target, uint32(s.Seq))
		f.add("search.", "hop_limit hops cost first_hop", s.HopLimit, s.Hops, uint16(s.Cost), s.FirstHop)
		f.path(s.Path)
		f.list("search.", "relays", "relay", s.Relays)
		if f.add("search.", "crossing", s.Exits != nil); s.Exits != nil {
			f.list("search.", "exits", "exit", s.Exits)
		}
	}
}

func (f fields) advert(a route.Advert) {
	f.add("advert.", "withdrawn proactive border prefix prefix_length", a.Withdrawn(), a.Zoned, a.Border, a.Prefix.Addr(), a.Prefix.Bits())
	if !a.Withdrawn() {
		f.add("advert.", "sequence cost hops", uint32(a.Seq), uint16(a.Cost), a.Hops)
	}
	f.add("advert.", "backup transient", a.Uplink.Backup, a.Transient)
	hasUplink := a.Uplink != route.Uplink{}
	if f.add("advert.", "has_origin origin has_uplink", a.Origin.IsValid(), a.Origin, hasUplink); hasUplink {
		f.add("uplink.", "capacity load", 100*int(a.Uplink.Capacity), a.Uplink.Load)
	}
}

func (f fields) path(p route.Path) {
	f.add("path.", "battery signal bandwidth mean_bandwidth load", p.Energy, p.Signal, 100*int(p.Bandwidth), 100*int(p.MeanBandwidth), p.Load)
}

package wire

import (
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
)

// Packet is one UDP payload.
type Packet struct {
	Data []byte
	Kind Kind
	// Padded says that its size is what matters. If it gets no seal, PadForSeal must make up for that.
	Padded bool
}

// Encode packs the messages' records, in order, into as few packets of at most room bytes as will hold
// them. It calls header once for each packet. Lists must already be cut to size: see UpdatesRoom.
func Encode(room int, header func() Header, messages ...*Message) []Packet {
	p := packer{room: room, header: header}
	for _, m := range messages {
		p.message(m)
	}
	return p.packets
}

type packer struct {
	room    int
	header  func() Header
	packets []Packet
}

func (p *packer) start() writer {
	h := p.header()
	start := writer{magic, version}.u32(h.Boot).u16(h.Number)
	if h.Sender.IsValid() {
		start = start.record(typeSender, writer(nil).addr(h.Sender))
	}
	return start
}

func (p *packer) add(t recordType, body writer) {
	record := writer(nil).record(t, body)
	if n := len(p.packets); n == 0 || p.packets[n-1].Padded || len(p.packets[n-1].Data)+len(record) > p.room {
		p.packets = append(p.packets, Packet{Data: p.start()})
	}
	last := &p.packets[len(p.packets)-1]
	last.Data, last.Kind = append(last.Data, record...), max(last.Kind, t.kind())
}

func (p *packer) message(m *Message) {
	var w writer
	// Updates go first, so that the hello does not announce changes that are still to come.
	for _, u := range m.Updates {
		body := w.u32(uint32(u.After)).u32(uint32(u.Through))
		for _, advert := range u.Adverts {
			body = body.record(advertType(advert), w.advert(advert))
		}
		p.add([Streams]recordType{typeUpdates, typeNetworks}[u.Stream], body)
	}
	if m.Hello != nil {
		p.add(typeHello, w.hello(m.Hello))
	}
	for _, l := range m.Links {
		p.add(typeLinks, w.links(l))
	}
	for _, s := range m.Syncs {
		p.add([Streams]recordType{typeSync, typeNetworkSync}[s.Stream], w.u32(uint32(s.Since)))
	}
	for _, r := range m.Replies {
		p.add(typeReply, w.advert(r.Advert).path(r.Path).u8(uint8(r.Lease/time.Second)).
			addr(r.Search.Source).u16(r.Search.Number).addr(r.FirstHop))
	}
	for _, r := range m.Requests {
		p.add(typeRequest, w.request(r))
	}
	for _, v := range m.OriginSwitches {
		p.add(typeOriginSwitch, w.u8(flags(v.HasTraffic)).addr(v.ID.Source).u16(v.ID.Number).
			prefix(v.Prefix).addr(v.Origin).u32(uint32(v.Seq)).u8(v.HopLimit))
	}
	for _, l := range m.Loads {
		p.add(typeLoad, w.addr(l.Node).u8(l.Percent).u16(uint16(l.Free)))
	}
	for _, s := range m.Searches {
		p.add(typeSearch, w.search(s))
	}
	if m.Probe != nil {
		p.probe(m.Probe)
	}
	if m.Ack != nil {
		p.add(typeAck, w.u16(m.Ack.Number).u16(m.Ack.Received))
	}
	for _, addr := range m.Conflicts {
		p.add(typeConflict, w.addr(addr))
	}
	for _, r := range m.Rivals {
		p.add(typeRival, w.prefix(r.Prefix).addr(r.Origin).addr(r.Other).u8(r.HopLimit))
	}
	for _, f := range m.Floods {
		p.add(typeFlood, w.flood(f))
	}
	p.info(&m.Info)
	p.claims(m)
	p.group(&m.Group)
	if m.Pause != 0 { // after any hello, which would end it
		p.add(typePause, w.u16(uint16(m.Pause/intervalUnit)))
	}
	if m.Copy != nil {
		p.add(typeCopy, m.Copy.body())
	}
}

func (p *packer) probe(probe *Probe) {
	body := writer(nil).u16(probe.Number)
	if probe.Answered {
		body = body.u8(flags(true))
	}
	if probe.Room == 0 {
		p.add(typeProbe, body)
		return
	}
	if probe.Pair {
		p.addPadded(probe.Room, nil)
	}
	p.addPadded(probe.Room, writer(nil).record(typeProbe, body))
}

// addPadded adds a packet of exactly the given size, which ends in the records.
func (p *packer) addPadded(size int, records writer) {
	const frame = 3 // of a record that holds 128 bytes or more
	start := p.start()
	data := append(start.record(typePadding, make(writer, size-len(start)-frame-len(records))), records...)
	p.packets = append(p.packets, Packet{Data: data, Kind: KindProbe, Padded: true})
}

// PadForSeal makes a packet as long as a seal would.
func PadForSeal(packet []byte) []byte {
	return writer(packet).record(typePadding, make(writer, SealSize-2))
}

func advertType(a route.Advert) recordType {
	if route.IsExit(a.Prefix) {
		return typeExit
	}
	return typeAdvert
}

func (w writer) advert(a route.Advert) writer {
	if a.Withdrawn() {
		return w.u8(flags(true, false, false, false, false, false, a.Transient)).prefix(a.Prefix)
	}
	if a.External {
		a.Uplink = externalMark
	}
	announced, metered := a.Origin.IsValid(), a.Uplink != route.Uplink{}
	w = w.u8(flags(false, a.Zoned, a.Border, announced, metered, a.Uplink.Backup)).prefix(a.Prefix).u32(uint32(a.Seq)).u16(uint16(a.Cost)).u8(a.Hops)
	if announced {
		w = w.addr(a.Origin)
	}
	if metered {
		w = w.u16(uint16(a.Uplink.Capacity)).u8(a.Uplink.Load)
	}
	return w
}

func (w writer) request(r Request) writer {
	w = w.u8(flags(r.Busy, r.Starved, r.Origin.IsValid())).prefix(r.Prefix).u32(uint32(r.Seq)).addr(r.Asker).u8(r.HopLimit)
	if r.Origin.IsValid() {
		w = w.addr(r.Origin)
	}
	return w
}

func (w writer) path(p route.Path) writer {
	return w.u8(p.Energy).u8(uint8(p.Signal)).u16(uint16(p.Bandwidth)).u16(uint16(p.MeanBandwidth)).u8(p.Load)
}

func (w writer) hello(h *Hello) writer {
	moved, inArea := h.Position != motion.Point{}, h.Area.Founder.IsValid()
	w = w.u8(flags(h.Originates, h.PassesOn, h.Willing, h.Located, moved, inArea, h.Floods, h.NamesWanted)).
		u16(uint16(h.Interval / intervalUnit)).u32(uint32(h.Seq)).version(h.Heads[Nodes]).version(h.Heads[Networks]).
		u8(uint8(h.RelayPenalty)).u8(h.Mode).
		u8(uint8(h.Beat.Period / time.Second)).u8(uint8(h.Beat.Elapsed / elapsedUnit)).u16(h.Beat.Timebase)
	if moved {
		w = w.u32(uint32(h.Position.Latitude)).u32(uint32(h.Position.Longitude))
	}
	if inArea {
		w = w.u8(flags(h.Area.Open, h.Area.Border)).u8(h.Area.Size).addr(h.Area.Founder)
	}
	return w
}

func (w writer) links(l Links) writer {
	usual := l.LinkLocal == usualLinkLocal(l.MAC)
	other := l.LinkLocal.IsValid() && !usual
	w = append(w.u8(flags(l.More, usual, other, len(l.Addresses) > 0, l.PerRadio)), l.MAC[:]...)
	if other {
		w = append(w, l.LinkLocal.AsSlice()[8:]...)
	}
	if len(l.Addresses) > 0 {
		w = w.addrs(l.Addresses)
	}
	w = w.addr(l.After)
	for _, link := range l.Links {
		w = w.addr(link.Node).u8(flags(link.Follows, link.Borrowed)).u8(link.BootTag).u8(link.Heard).u16(uint16(link.Cost))
	}
	return w
}

func (w writer) search(s Search) writer {
	w = w.u8(flags(s.LastResort, len(s.Exits) > 0)).addr(s.ID.Source).u16(s.ID.Number).addr(s.Target).u32(uint32(s.Seq)).
		u8(s.HopLimit).u8(s.Hops).u16(uint16(s.Cost)).path(s.Path).addr(s.FirstHop).addrs(s.Relays)
	if len(s.Exits) > 0 {
		w = w.addrs(s.Exits)
	}
	return w
}

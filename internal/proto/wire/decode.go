package wire

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"meshd/internal/proto/route"
)

// The reasons for which a packet is refused.
var (
	ErrMalformed = errors.New("malformed packet")
	ErrVersion   = errors.New("unknown protocol version")
)

// Decode reads a whole packet, or none of it. It skips what a later release may add: records of
// unknown types, records that hold an address of an unknown family, and extra bytes at a record's end.
func Decode(packet []byte) (Header, Message, Kind, error) {
	r := reader{rest: packet}
	if r.u8() != magic || len(packet) < 2 {
		return Header{}, Message{}, 0, ErrMalformed
	}
	if r.u8() != version {
		return Header{}, Message{}, 0, ErrVersion
	}
	h := Header{Boot: r.u32(), Number: r.u16()}
	var m Message
	var kind Kind
	for r.more() {
		t, body := r.record()
		if t == typeSender {
			h.Sender = cmp.Or(body.addr(), h.Sender)
		} else if grown := m.with(t, &body); !body.foreign {
			m = grown
		}
		r.broken = r.broken || body.broken
		kind = max(kind, t.kind())
	}
	if r.broken {
		return Header{}, Message{}, 0, ErrMalformed
	}
	return h, m, kind, nil
}

// with returns the message with one more record.
func (m Message) with(t recordType, r *reader) Message {
	switch t {
	case typeHello:
		m.Hello = r.hello()
	case typeLinks:
		m.Links = append(m.Links, r.links())
	case typeUpdates:
		m.Updates = append(m.Updates, r.updates(Nodes))
	case typeNetworks:
		m.Updates = append(m.Updates, r.updates(Networks))
	case typeSync:
		m.Syncs = append(m.Syncs, Sync{Nodes, Version(r.u32())})
	case typeNetworkSync:
		m.Syncs = append(m.Syncs, Sync{Networks, Version(r.u32())})
	case typeOriginSwitch:
		m.OriginSwitches = append(m.OriginSwitches, r.originSwitch())
	case typeLoad:
		m.Loads = append(m.Loads, Load{r.addr(), min(r.u8(), MaxLoad), route.Bandwidth(r.u16())})
	case typeRequest:
		m.Requests = append(m.Requests, r.request())
	case typeReply:
		m.Replies = append(m.Replies, r.reply())
	case typeSearch:
		m.Searches = append(m.Searches, r.search())
	case typeProbe:
		m.Probe = r.probe()
	case typeAck:
		m.Ack = &Ack{Number: r.u16(), Received: r.u16()}
	case typeCopy:
		m.Copy = new(Copy)
		r.flags(&m.Copy.Reciprocate)
	case typeRival:
		m.Rivals = append(m.Rivals, Rival{r.prefix(), r.addr(), r.addr(), r.u8()})
	case typeFlood:
		m.Floods = append(m.Floods, r.flood())
	case typeBatch, typeReceipt, typeTrace, typeWaypoint:
		m.Info = m.Info.with(t, r)
	case typePause:
		m.Pause = min(time.Duration(r.u16())*intervalUnit, MaxPause)
	case typeStamp:
		m.Stamp = new(Stamp(r.u32()))
	case typeDispute:
		m.Disputes = append(m.Disputes, r.dispute())
	case typeConflict:
		m.Conflicts = append(m.Conflicts, r.addr())
	default:
		m.Group = m.Group.with(t, r)
	}
	return m
}

func (r *reader) advert() route.Advert {
	var withdrawn, zoned, border, announced, metered, backup, transient bool
	r.flags(&withdrawn, &zoned, &border, &announced, &metered, &backup, &transient)
	prefix := r.prefix()
	if withdrawn {
		return route.Advert{Prefix: prefix, Cost: route.Infinite, Transient: transient}
	}
	a := route.Advert{Prefix: prefix, Zoned: zoned, Border: border}
	a.Seq, a.Cost, a.Hops = route.Seq(r.u32()), route.Cost(r.u16()), r.u8()
	r.require(!a.Withdrawn())
	if announced {
		a.Origin = r.addr()
	}
	if metered {
		a.Uplink = route.Uplink{Capacity: route.Bandwidth(r.u16()), Load: min(r.u8(), route.MaxUplinkLoad), Backup: backup}
	}
	if announced && a.Uplink == externalMark {
		a.External, a.Uplink = true, route.Uplink{}
	}
	return a
}

func (r *reader) probe() *Probe {
	probe := &Probe{Number: r.u16()}
	if r.more() {
		r.flags(&probe.Answered)
	}
	return probe
}

func (r *reader) path() route.Path {
	return route.Path{
		Energy: r.u8(), Signal: int8(r.u8()), Bandwidth: route.Bandwidth(r.u16()), MeanBandwidth: route.Bandwidth(r.u16()),
		Load: min(r.u8(), MaxLoad),
	}
}

func (r *reader) hello() *Hello {
	var h Hello
	var moved, inArea bool
	r.flags(&h.Originates, &h.PassesOn, &h.Willing, &h.Located, &moved, &inArea, &h.Floods, &h.NamesWanted)
	h.Interval = time.Duration(r.u16()) * intervalUnit
	h.Seq, h.Heads, h.RelayPenalty, h.Mode = route.Seq(r.u32()), [Streams]Version{r.version(), r.version()}, route.Cost(r.u8()), r.u8()
	h.Beat = Beat{time.Duration(r.u8()) * time.Second, time.Duration(r.u8()) * elapsedUnit, r.u16()}
	if moved {
		h.Position.Latitude, h.Position.Longitude = int32(r.u32()), int32(r.u32())
	}
	if inArea {
		r.flags(&h.Area.Open, &h.Area.Border)
		h.Area.Size, h.Area.Founder = r.u8(), r.addr()
	}
	return &h
}

func (r *reader) links() (l Links) {
	var usual, other, more bool
	r.flags(&l.More, &usual, &other, &more, &l.PerRadio)
	l.MAC = [6]byte(r.take(6))
	if other {
		l.LinkLocal = linkLocal([8]byte(r.take(8)))
	} else if usual {
		l.LinkLocal = usualLinkLocal(l.MAC)
	}
	if more {
		l.Addresses = r.addrs()
		r.require(len(l.Addresses) <= MaxAddresses)
	}
	l.After = r.optionalAddr()
	l.Links = slices.Grow(l.Links, len(r.rest)/linkSize)
	for last := l.After; r.more(); {
		link := Link{Node: r.addr()}
		r.flags(&link.Follows, &link.Borrowed)
		link.BootTag, link.Heard, link.Cost = r.u8(), r.u8(), route.Cost(r.u16())
		r.require(last.Less(link.Node))
		l.Links, last = append(l.Links, link), link.Node
	}
	r.require(!l.More || len(l.Links) > 0)
	return l
}

func (r *reader) updates(stream Stream) Updates {
	u := Updates{Stream: stream, After: Version(r.u32()), Through: Version(r.u32())}
	r.require(u.After <= u.Through)
	for r.more() {
		if t, body := r.record(); t == typeAdvert || t == typeExit {
			if advert := body.advert(); !body.foreign {
				u.Adverts = append(u.Adverts, advert)
			}
			r.require(!body.broken)
		}
	}
	return u
}

func (r *reader) request() (q Request) {
	var announced bool
	r.flags(&q.Busy, &q.Starved, &announced)
	q.Prefix, q.Seq, q.Asker, q.HopLimit = r.prefix(), route.Seq(r.u32()), r.addr(), r.u8()
	if announced {
		q.Origin = r.addr()
	}
	return q
}

func (r *reader) originSwitch() (v OriginSwitch) {
	r.flags(&v.HasTraffic)
	v.ID, v.Prefix, v.Origin, v.Seq, v.HopLimit = SearchID{r.addr(), r.u16()}, r.prefix(), r.addr(), route.Seq(r.u32()), r.u8()
	return v
}

func (r *reader) reply() Reply {
	reply := Reply{Advert: r.advert()}
	reply.Path, reply.Lease = r.path(), time.Duration(r.u8())*time.Second
	reply.Search, reply.FirstHop = SearchID{r.optionalAddr(), r.u16()}, r.optionalAddr()
	return reply
}

func (r *reader) search() (s Search) {
	var crossing bool
	r.flags(&s.LastResort, &crossing)
	s.ID, s.Target, s.Seq, s.HopLimit = SearchID{r.addr(), r.u16()}, r.addr(), route.Seq(r.u32()), r.u8()
	s.Hops, s.Cost, s.Path, s.FirstHop = r.u8(), route.Cost(r.u16()), r.path(), r.optionalAddr()
	s.Relays = r.addrs()
	if crossing {
		s.Exits = r.addrs()
	}
	return s
}

package iface

import (
	"net/netip"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// outbox gathers what is to leave by one interface in one step, so that it takes as few packets as possible.
type outbox struct {
	hello     *wire.Hello
	list      bool         // the neighbor list goes with the hello
	conflicts []netip.Addr // addresses that two neighbors here both claim
	unicasts  []*unicast   // in the order in which they were begun
	number    uint16       // of the last multicast packet

	reserving  bool           // so the next two are set
	left       airtime.Budget // once what is here has been paid for
	contenders int
}

type unicast struct {
	to netip.Addr
	wire.Message
}

// Packet is a control packet to send.
type Packet struct {
	wire.Packet
	To route.LinkID // with no Address, the group on that interface
}

// Room is the largest payload that every link can carry.
func (s *Set) Room() int { return narrowed(max(s.room, wire.MinRoom), s.linkMTU) }

// Multicast returns the message that is about to be multicast on every interface.
func (s *Set) Multicast() *wire.Message { return &s.multicast }

// To returns the message that is about to be sent to the neighbor on the link.
func (s *Set) To(link *route.Link) *wire.Message {
	o := &s.Of(link).outbox
	for _, u := range o.unicasts {
		if u.to == link.Address {
			return &u.Message
		}
	}
	u := &unicast{to: link.Address}
	o.unicasts = append(o.unicasts, u)
	return &u.Message
}

// Reply adds a reply to the message for the neighbor on the link.
func (s *Set) Reply(link *route.Link, reply wire.Reply) {
	m := s.To(link)
	m.Replies = append(m.Replies, reply)
}

// Flush empties the outboxes. follows says whose updates this node follows, which neighbor lists tell.
func (s *Set) Flush(now time.Duration, follows func(*neighbor.Neighbor) bool) (packets []Packet) {
	packets, s.leaving = s.leaving, nil
	for _, i := range s.Interfaces {
		o, m, first := &i.outbox, s.multicast, len(packets)
		// Unicast goes first. It repeats the number of the last multicast, and must not seem to have been overtaken.
		for _, u := range o.unicasts {
			packets = s.encode(packets, i, u.to, &u.Message)
		}
		m.Hello, m.Conflicts = o.hello, o.conflicts
		if o.hello == nil && now < i.ReadyAt(airtime.Upkeep) {
			m.Updates = nil // neighbors will ask for them once a hello shows the gap
		}
		if now < i.ReadyAt(airtime.Repair) {
			m.Searches = nil
		}
		if now < i.SpareAt() {
			m.Floods = nil
		}
		if o.list {
			m.Links = s.list(i, follows)
			s.listSent(now, i, m.Links[0])
		}
		packets = s.broadcast(now, packets, i, &m)
		s.charge(now, i, packets[first:])
		*o = outbox{number: o.number}
	}
	s.multicast = wire.Message{}
	return packets
}

// Goodbye returns the packets that tell neighbors not to wait for this node's silence.
func (s *Set) Goodbye(now time.Duration) (packets []Packet) {
	for _, i := range s.Interfaces {
		packets = s.broadcast(now, packets, i, &wire.Message{Hello: &wire.Hello{}})
	}
	return packets
}

func (s *Set) encode(packets []Packet, i *Interface, to netip.Addr, m *wire.Message) []Packet {
	if !i.Active() {
		return packets
	}
	header := func() wire.Header {
		if !to.IsValid() {
			i.outbox.number++
		}
		h := wire.Header{Boot: s.Boot, Number: i.outbox.number}
		if i.Address != s.table.Self.ID {
			h.Sender = s.table.Self.ID
		}
		return h
	}
	for _, packet := range wire.Encode(i.room(), header, m) {
		packets = append(packets, Packet{packet, route.LinkID{Interface: i.place, Address: to}})
	}
	return packets
}

package iface

import (
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	// Data is worth a probe of the link's MTU if its packets are larger than IPv4's usual least, on average.
	smallData = 576
	// IPv6 cannot cross a link with a smaller MTU.
	leastMTU6 = 1280
)

// CarrySize gives the mean size of the packets of a lasting flow over the link.
func (s *Set) CarrySize(now time.Duration, link *route.Link, bytes int) {
	if n := s.byLink[link.LinkID]; n != nil && bytes > smallData {
		n.CarryLarge(now)
		s.reschedule(n)
	}
}

// AnswerSync adds updates to the message for the neighbor that has asked for them.
func (s *Set) AnswerSync(now time.Duration, n *neighbor.Neighbor, sync wire.Sync, runs []wire.Updates) {
	m := s.To(&n.Link)
	m.Updates = append(m.Updates, runs...)
	if len(runs) == 0 {
		return
	}
	size := 0
	for _, advert := range runs[0].Adverts {
		size += wire.AdvertSize(advert)
	}
	if size > wire.UpdatesRoom(wire.MinRoom) {
		n.AnswerLarge(now, sync)
		s.reschedule(n)
	}
}

// listSent follows each neighbor list that leaves by the interface.
func (s *Set) listSent(now time.Duration, i *Interface, first wire.Links) {
	if len(first.Links) <= wire.LinksPerRecord(wire.MinRoom, first) {
		return
	}
	for _, n := range i.Neighbors {
		n.ListLarge(now)
		s.reschedule(n)
	}
}

// room is the largest payload that the interface carries to all its neighbors.
func (i *Interface) room() int { return narrowed(i.Config.room(), i.linkMTU) }

func narrowed(room, mtu int) int {
	if mtu == 0 {
		return room
	}
	return min(room, roomWithin(mtu))
}

// fitPackets follows a change in a link's MTU, or in the state of a link that has one.
func (s *Set) fitPackets(changed *neighbor.Neighbor) {
	s.Of(&changed.Link).linkMTU = leastMTU(s.Of(&changed.Link).Neighbors)
	s.linkMTU = 0
	for _, i := range s.Interfaces {
		if i.linkMTU != 0 && (s.linkMTU == 0 || i.linkMTU < s.linkMTU) {
			s.linkMTU = i.linkMTU
		}
	}
	s.pairLinkLocals(changed)
	s.table.LinkChanged(&changed.Link)
	s.counters.Note(tally.MTUChanged, changed.Node, "")
}

func leastMTU(neighbors []*neighbor.Neighbor) (least int) {
	for _, n := range neighbors {
		if n.MTU != 0 && n.State != neighbor.Lost && (least == 0 || n.MTU < least) {
			least = n.MTU
		}
	}
	return least
}

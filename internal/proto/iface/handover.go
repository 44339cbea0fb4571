package iface

import (
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const maxAbsent = 16

// Pause asks the neighbors to wait for this node, by unicast too since that is surer. If the node goes on after all,
// its next hello tells them.
func (s *Set) Pause(now, pause time.Duration) {
	s.multicast.Pause = pause
	for _, n := range s.Neighbors {
		if n.Usable() {
			s.To(&n.Link).Pause = pause
		}
	}
	s.Announce(now)
}

// Save adds the boot id, the interfaces and the links that work to a handover.
func (s *Set) Save(now time.Duration, h *wire.Handover) {
	h.Boot = s.Boot
	for _, i := range s.Interfaces {
		h.Interfaces = append(h.Interfaces, wire.SavedInterface{Address: i.Address, Index: i.Index, Number: i.outbox.number})
	}
	h.Interfaces = append(h.Interfaces, s.absent...)
	for _, n := range s.Neighbors {
		if n.Usable() {
			h.Neighbors = append(h.Neighbors, n.Save(now))
		}
	}
}

// Restore takes over the boot id and the links that were saved at the moment then. It returns those links whose
// interfaces are still there, by the ids that they had.
func (s *Set) Restore(now, then time.Duration, h *wire.Handover) map[route.LinkID]*route.Link {
	s.Boot = h.Boot
	heirs, links := s.restoreNumbers(h.Interfaces), map[route.LinkID]*route.Link{}
	for _, saved := range h.Neighbors {
		i := heirs[saved.Link.Interface]
		if i == nil || !i.Active() || i.Address != h.Interfaces[saved.Link.Interface].Address {
			continue
		}
		link := route.LinkID{Interface: i.place, Address: saved.Link.Address}
		if s.byLink[link] != nil {
			continue
		}
		if n := s.identify(now, link, wire.Header{Boot: saved.Boot, Sender: saved.Node}); n != nil {
			s.restoreLink(now, then, n, saved)
			links[saved.Link] = &n.Link
		}
	}
	return links
}

func (s *Set) restoreLink(now, then time.Duration, n *neighbor.Neighbor, saved wire.SavedNeighbor) {
	n.Restore(then, saved)
	n.HearHello(now, &saved.Hello)
	n.HearList(saved.List)
	s.hearAddresses(now, n, saved.List)
	n.FindSelf(s.table.Self.ID, s.Of(&n.Link).Address, s.Boot)
	s.update(now, n)
}

// restoreNumbers has each interface go on numbering where it left off, since under one boot id a neighbor takes lower
// numbers for stragglers. The configuration may have changed, so it returns the interface that each saved place now is.
// The numbers of those that have left are kept for a later restart, which may bring them back.
func (s *Set) restoreNumbers(saved []wire.SavedInterface) map[int]*Interface {
	heirs, unmatched := map[int]*Interface{}, slices.Clone(s.Interfaces)
	for _, same := range []func(i *Interface, place int) bool{
		func(i *Interface, place int) bool {
			return i.Active() && i.Address == saved[place].Address && i.Index == saved[place].Index
		},
		func(i *Interface, place int) bool { return i.Active() && i.Address == saved[place].Address },
		func(i *Interface, place int) bool {
			return i.place == place && (!i.Active() || !saved[place].Address.IsValid())
		},
	} {
		for place := range saved {
			if at := slices.IndexFunc(unmatched, func(i *Interface) bool { return same(i, place) }); at >= 0 && heirs[place] == nil {
				heirs[place], unmatched[at].outbox.number = unmatched[at], saved[place].Number
				unmatched = slices.Delete(unmatched, at, at+1)
			}
		}
	}
	for place, i := range saved {
		if heirs[place] == nil && i.Address.IsValid() && len(s.absent) < maxAbsent {
			s.absent = append(s.absent, i)
		}
	}
	return heirs
}

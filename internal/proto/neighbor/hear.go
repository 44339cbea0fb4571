package neighbor

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	// Packets from before a neighbor's restart may still be on their way for this long.
	stragglerTime = 2 * time.Second
	// After a longer silence, a busy neighbor's packet numbers may have wrapped.
	numberLife = 3 * time.Minute
)

// Hear takes the parts of a packet that concern the link. It returns the
// neighbor who sent it, or nil if the rest of the packet is to be ignored.
func (s *Set) Hear(now time.Duration, link route.LinkID, multicast bool, h wire.Header, m *wire.Message) *Neighbor {
	n := s.identify(now, link, h)
	if n == nil {
		return nil
	}
	wasTwoWay := n.twoWay()
	n.prober.Heard(now)
	if multicast && s.sample(now, n, h.Number) {
		if m.Hello != nil && m.Hello.Interval == 0 {
			s.lose(now, n)
			return nil
		}
		s.hearHello(now, n, m.Hello)
		s.hearLinks(now, n, m.Links)
	}
	if n.twoWay() && !wasTwoWay { // multicast proves nothing about unicast
		n.prober.Retry()
		n.Check()
	}
	if m.Probe != nil {
		n.probesHeard++
		s.out.To(&n.Link).Ack = &wire.Ack{Number: m.Probe.Number, Received: n.probesHeard}
	}
	if m.Ack != nil {
		sent, arrived := n.prober.Acked(now, m.Ack.Number, m.Ack.Received)
		n.predictor.Observe(now, linkest.Probes, sent, arrived)
	}
	if slices.Contains(m.Conflicts, s.table.Self.ID) {
		s.counters.Note(tally.DuplicateAddress, s.table.Self.ID, n.Node.String()+" hears two nodes with this address")
	}
	s.refresh(now, n)
	return n
}

// identify finds or makes the sender's entry.
func (s *Set) identify(now time.Duration, link route.LinkID, h wire.Header) *Neighbor {
	node := cmp.Or(h.Sender, link.Address)
	old := s.byLink[link]
	switch {
	case old != nil && old.boot == h.Boot && old.Node == node:
		return old
	case h.Boot == s.Boot: // one of our radios hears another
		return nil
	case slices.Contains(s.table.Self.Addresses(), node):
		s.counters.Note(tally.DuplicateAddress, node, "a neighbor sends from this address")
		return nil
	case !node.Is4() || !s.table.Routable(route.Host(node)) || !link.Address.IsGlobalUnicast() && !link.Address.IsLinkLocalUnicast():
		s.counters.Drop(tally.BadSender)
		return nil
	case old != nil && old.oldBoot == h.Boot && now < old.metAt+stragglerTime:
		s.counters.Drop(tally.OldBoot)
		return nil
	}

	n := &Neighbor{
		Link: route.Link{LinkID: link, Node: node, Cost: route.Infinite}, costBack: route.Infinite,
		agenda: &s.agenda, boot: h.Boot, metAt: now, heardAt: now, predictor: linkest.Predictor{Floor: s.settings.Floor},
	}
	if old != nil && old.boot != h.Boot {
		s.succeed(old, n)
	}
	s.Remove(now, n.replaces)
	if len(s.All) >= maxNeighbors && !s.evict(now) {
		s.counters.Drop(tally.NeighborsFull)
		return nil
	}
	s.All, s.byLink[link] = append(s.All, n), n
	s.Introduce(now)
	return n
}

// succeed tells a restart from two nodes that share an address, whose boot ids alternate.
func (s *Set) succeed(old, n *Neighbor) {
	n.oldBoot = old.boot
	if n.boot != old.oldBoot {
		s.counters.Note(tally.NeighborRestarted, n.Node, "")
	} else if n.flips = old.flips + 1; n.flips >= 2 {
		s.out.All.Conflicts = append(s.out.All.Conflicts, n.Node)
		s.counters.Note(tally.DuplicateAddress, n.Node, "two neighbors send from this address")
	}
}

// replaces reports whether n is the other neighbor after a restart or a change of identity.
func (n *Neighbor) replaces(other *Neighbor) bool {
	return other.LinkID == n.LinkID || other.boot == n.boot && other.Node != n.Node
}

// evict makes room by forgetting the oldest neighbor that has no working link.
func (s *Set) evict(now time.Duration) bool {
	i := slices.IndexFunc(s.All, func(n *Neighbor) bool { return !n.twoWay() })
	if i >= 0 {
		oldest := s.All[i]
		s.Remove(now, func(n *Neighbor) bool { return n == oldest })
	}
	return i >= 0
}

// sample counts a multicast packet, and reports whether it is the newest so far.
func (s *Set) sample(now time.Duration, n *Neighbor, number uint16) bool {
	missed := 0
	if n.counting && now < n.heardAt+numberLife {
		if missed = int(int16(number-n.number)) - 1; missed < 0 {
			n.in.Late(-missed - 1)
			return false
		}
	}
	if n.lost {
		// A long silence, or any on a good link, was an outage. On a poor one it is part of the picture.
		if n.in.Quality() > linkest.Perfect/4*3 || now >= n.heardAt+numberLife {
			n.in, missed = linkest.Delivery{}, 0
			s.Introduce(now)
		}
		n.lost = false
	}
	if n.Usable() {
		n.predictor.Observe(now, linkest.Multicast, missed, 0)
		n.predictor.Observe(now, linkest.Multicast, 1, 1)
	}
	n.in.Record(missed, 1)
	n.counting, n.number, n.heardAt = true, number, now
	return true
}

func (s *Set) hearHello(now time.Duration, n *Neighbor, hello *wire.Hello) {
	if hello == nil {
		return
	}
	if hello.RelayPenalty != n.RelayPenalty {
		n.RelayPenalty = hello.RelayPenalty
		s.table.LinkChanged(&n.Link)
	}
	if old := n.Hello; hello.RelayPenalty != old.RelayPenalty || hello.PassesOn != old.PassesOn || hello.Area.Founder != old.Area.Founder {
		s.Generation++
	}
	n.Hello = *hello
	n.sighting.Hear(now, n.interval(), hello.Position)
	if n.Usable() {
		s.meet(now, n)
	}
}

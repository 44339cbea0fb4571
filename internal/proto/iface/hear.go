package iface

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Hear takes the parts of a packet that concern the link. It returns the
// neighbor who sent it, or nil if the rest of the packet is to be ignored.
func (s *Set) Hear(now time.Duration, link route.LinkID, multicast bool, h wire.Header, m *wire.Message) *neighbor.Neighbor {
	if !s.Interfaces[link.Interface].Active() {
		return nil
	}
	multicast = multicast || m.Copy != nil
	if multicast && m.Hello != nil && m.Hello.Interval == 0 {
		s.hearGoodbye(now, link, h)
		return nil
	}
	n := s.identify(now, link, h)
	if n == nil || n.Departed() {
		return nil
	}
	if m.Copy != nil {
		n.HearCopy(now, m.Copy)
	}
	if multicast && n.Repeats(h) {
		return nil
	}
	wasTwoWay := n.TwoWay()
	n.Heard(now)
	if multicast {
		s.hearMulticast(now, n, h, m)
	}
	if n.Refused() {
		s.update(now, n)
		return nil
	}
	if n.TwoWay() && !wasTwoWay {
		n.Check() // multicast proves nothing about unicast
	}
	if m.Probe != nil {
		s.To(&n.Link).Ack = n.HearProbe(now, m.Probe)
	}
	if m.Ack != nil {
		n.HearAck(now, m.Ack)
	}
	if m.Pause != 0 && n.Usable() && !n.Overtook(h) {
		n.HearPause(now, m.Pause)
	}
	if slices.Contains(m.Conflicts, s.table.Self.ID) {
		s.counters.Note(tally.DuplicateAddress, s.table.Self.ID, n.Node.String()+" hears two nodes with this address")
	}
	s.update(now, n)
	return n
}

// hearGoodbye ends the link for good. Whatever else comes under the same boot id was sent before, or is another copy.
func (s *Set) hearGoodbye(now time.Duration, link route.LinkID, h wire.Header) {
	if n := s.byLink[link]; n != nil && n.Boot == h.Boot && !n.Departed() {
		n.Depart()
		s.lose(now, n, neighbor.SaidGoodbye)
	}
}

func (s *Set) hearMulticast(now time.Duration, n *neighbor.Neighbor, h wire.Header, m *wire.Message) {
	newest, afterOutage := n.CountMulticast(now, h.Number)
	if afterOutage {
		s.Introduce(now, n.Interface)
	}
	if newest && m.Hello != nil {
		s.hearHello(now, n, m.Hello)
	}
	if newest && len(m.Links) > 0 {
		s.hearList(now, n, m.Links)
	}
}

func (s *Set) hearHello(now time.Duration, n *neighbor.Neighbor, hello *wire.Hello) {
	was := n.Hello
	n.HearHello(now, hello)
	if hello.RelayPenalty != was.RelayPenalty {
		s.table.LinkChanged(&n.Link)
	}
	if hello.RelayPenalty != was.RelayPenalty || hello.PassesOn != was.PassesOn || hello.Area.Founder != was.Area.Founder {
		s.Generation++
	}
	if n.Usable() {
		s.addDirect(now, n)
	}
}

// identify finds or makes the sender's entry. It returns nil if the sender is refused.
func (s *Set) identify(now time.Duration, link route.LinkID, h wire.Header) *neighbor.Neighbor {
	node := cmp.Or(h.Sender, link.Address)
	old := s.byLink[link]
	switch {
	case old != nil && old.Boot == h.Boot && old.Node == node:
		return old
	case h.Boot == s.Boot: // one of our radios hears another
		return nil
	case slices.Contains(s.table.Self.Addresses(), node):
		s.counters.Note(tally.DuplicateAddress, node, "a neighbor sends from this address")
		return nil
	case !node.Is4() || !s.table.Routable(route.Host(node)) || !link.Address.IsGlobalUnicast() && !link.Address.IsLinkLocalUnicast():
		s.counters.Drop(tally.BadSender)
		return nil
	case old != nil && old.JustReplaced(now, h.Boot):
		s.counters.Drop(tally.OldBoot)
		return nil
	}

	n := neighbor.Meet(now, link, node, h.Boot, &s.Interfaces[link.Interface].medium)
	why := neighbor.Readdressed
	if old != nil && old.Boot != h.Boot {
		why = neighbor.Restarted
		s.succeed(old, n)
	}
	s.remove(now, why, n.Replaces)
	if len(s.Neighbors) >= neighbor.Max && !s.evict(now) {
		s.counters.Drop(tally.NeighborsFull)
		return nil
	}
	if old == nil {
		s.churn.met(now)
	}
	s.add(n)
	if len(s.settings.Overrides) > 0 {
		s.applyOverrides(now, n)
	}
	s.Introduce(now, link.Interface)
	return n
}

// succeed reports why a link's boot id has changed.
func (s *Set) succeed(old, n *neighbor.Neighbor) {
	switch restarted, duplicate := n.Succeed(old); {
	case restarted:
		s.counters.Post(tally.Notice{Event: tally.NeighborRestarted, Node: n.Node, Interface: n.Interface})
	case duplicate:
		o := &s.Of(&n.Link).outbox
		o.conflicts = append(o.conflicts, n.Node)
		s.counters.Note(tally.DuplicateAddress, n.Node, "two neighbors send from this address")
	}
}

// evict makes room by forgetting the oldest neighbor that has no working link.
func (s *Set) evict(now time.Duration) bool {
	i := slices.IndexFunc(s.Neighbors, func(n *neighbor.Neighbor) bool { return !n.TwoWay() })
	if i >= 0 {
		oldest := s.Neighbors[i]
		s.remove(now, neighbor.Evicted, func(n *neighbor.Neighbor) bool { return n == oldest })
	}
	return i >= 0
}

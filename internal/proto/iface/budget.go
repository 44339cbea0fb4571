package iface

import (
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/airtime"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// Contenders is how many nodes share the air with this one and with each other. A hub whose spokes hear only it has two.
func (i *Interface) Contenders() int {
	heard, theirs := 0, 0
	for _, n := range i.Neighbors {
		if n.State != neighbor.Lost {
			heard, theirs = heard+1, theirs+len(n.Links)
		}
	}
	return 1 + min(heard, theirs/max(heard, 1))
}

// ReadChannel takes a reading of an interface's channel.
func (s *Set) ReadChannel(now time.Duration, place int, c Channel) {
	i := s.Interfaces[place]
	i.Channel = c
	i.medium.Budget.ReadChannel(now, c.Busy)
	s.deadline.known = false
}

// ReadyAt is the first moment at which the budget allows a packet of the class on the interface.
func (i *Interface) ReadyAt(class airtime.Class) time.Duration { return i.medium.Budget.ReadyAt(class) }

// MulticastAt is the first moment at which some interface's budget allows a packet of the class.
// Those that have no room for an update or a search leave it out, so that a busy radio holds up no other.
func (s *Set) MulticastAt(class airtime.Class) time.Duration {
	at := pace.Never
	for _, i := range s.Interfaces {
		if i.Active() {
			at = min(at, i.ReadyAt(class))
		}
	}
	return at
}

// Affords reports whether the budget allows a record of the class, and of about so many bytes, to be sent over the link.
// If so, the record is counted against all that is asked for before the next Flush.
func (s *Set) Affords(now time.Duration, link *route.Link, class airtime.Class, bytes int) bool {
	i := s.Of(link)
	if !i.outbox.reserving {
		i.outbox.reserving, i.outbox.left, i.outbox.contenders = true, i.medium.Budget, i.Contenders()
	}
	if now < i.outbox.left.ReadyAt(class) {
		return false
	}
	rate := s.rateTo(i, link.LinkID)
	i.outbox.left.Charge(now, rate.Airtime(bytes)-rate.Airtime(0), i.outbox.contenders)
	return true
}

// Stretch lengthens a wait for an answer by as much as the busiest channel slows it.
func (s *Set) Stretch(wait time.Duration) time.Duration {
	longest := wait
	for _, i := range s.Interfaces {
		longest = max(longest, i.medium.Budget.Stretch(wait))
	}
	return longest
}

func (s *Set) rateTo(i *Interface, to route.LinkID) linkest.Rate {
	if n := s.byLink[to]; n != nil && n.Rate() != 0 {
		return n.Rate()
	}
	return i.medium.MulticastRate()
}

// paths is how many media the interface's unicast is spread over. Each of a tunnel's peers
// is reached by a path of its own, so a hub may spend on each what a tunnel to it alone would allow.
func (i *Interface) paths() int {
	if i.Kind != linkest.Tunnel {
		return 1
	}
	return max(len(i.Neighbors), len(i.Peers), 1)
}

// Charge pays for a packet that leaves over the link by another way than the outbox.
func (s *Set) Charge(now time.Duration, link *route.Link, packet wire.Packet) {
	s.charge(now, s.Of(link), []Packet{{packet, link.LinkID}})
}

// However large a crowd is, about this many of its nodes carry the answers to a roll call, and the rest send only their own.
// So the spare airtime for answers is shared among no more, and they are kept out of the accounts that routing needs.
const busyRelays = 8

// charge pays for the packets that are leaving by the interface.
func (s *Set) charge(now time.Duration, i *Interface, packets []Packet) {
	var spent time.Duration
	for _, packet := range packets {
		airtime := s.rateTo(i, packet.To).Airtime(wire.IPAndUDP + len(packet.Data))
		i.Airtime += airtime
		if packet.To.Address.IsValid() {
			airtime /= time.Duration(i.paths())
		}
		switch {
		case packet.Kind != wire.KindNodes:
			spent += airtime
		case packet.To.Address.IsValid():
			i.medium.Budget.ChargeSpare(now, airtime, min(i.Contenders(), busyRelays))
		default:
			spent += airtime
			i.medium.Budget.ChargeSpare(now, airtime, i.Contenders())
		}
	}
	if spent > 0 {
		i.medium.Contenders = i.Contenders()
		i.medium.Budget.Charge(now, spent, i.medium.Contenders)
	}
}

// updateTypicalRate follows a change in one link's known rate. The links that have none are priced by it.
func (s *Set) updateTypicalRate(now time.Duration, i *Interface) {
	var rates []linkest.Rate
	for _, n := range i.Neighbors {
		if n.KnownRate() != 0 {
			rates = append(rates, n.KnownRate())
		}
	}
	typical := linkest.Median(rates)
	if typical == 0 || !typical.Differs(i.medium.Typical) && (typical != linkest.Wire || i.medium.Typical == linkest.Wire) {
		return
	}
	i.medium.Typical = typical
	for _, n := range i.Neighbors {
		s.update(now, n)
	}
}

// SpareAt is the first moment at which the interface has airtime for what routing does not need.
func (i *Interface) SpareAt() time.Duration { return i.medium.Budget.SpareAt() }

// CalmAt is the first moment at which repairs have airtime in hand.
func (i *Interface) CalmAt() time.Duration { return i.medium.Budget.CalmAt() }

// MulticastSpareAt is the first SpareAt of any interface.
func (s *Set) MulticastSpareAt() time.Duration {
	at := pace.Never
	for _, i := range s.Interfaces {
		if i.Active() {
			at = min(at, i.SpareAt())
		}
	}
	return at
}

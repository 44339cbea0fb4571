// Package iface owns the node's mesh interfaces. Each has its own neighbors, hello timer, outbox, MTU and channel load,
// as in Babel (RFC 8966, section 3.2.3). A Set joins them, and is how the planes see neighbors and send to them.
//
// The package keeps the route table in step with the links:
//   - A neighbor that can be used has a direct offer in the table for each of its addresses.
//   - A neighbor that is lost, or has restarted, has no offer there at all.
//   - Whenever a link's cost changes, the table is told.
package iface

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/wire"
)

// maxMTU bounds our packets. A neighbor's MTU may be no larger, whatever ours is.
const maxMTU = 1500

// Config is what the host says of an interface. The zero Config is an inactive one.
type Config struct {
	Address   netip.Addr
	LinkLocal netip.Addr // invalid if it cannot carry IPv6
	Address6  netip.Addr // if it has one, by which the node is reached too
	MAC       [6]byte
	MTU       int
	Index     int // the kernel's; it changes when the interface is recreated

	neighbor.Terms
	// Peers get our multicast by unicast too.
	Peers []netip.Addr
	// Removed says, of an inactive interface, that it may still work, so that its neighbors can be told.
	Removed bool
}

// Active reports whether the interface can be used.
func (c Config) Active() bool { return c.Address.IsValid() }

// sameLink reports whether neighbors can stay through a change from c to d.
func (c Config) sameLink(d Config) bool {
	return c.Address == d.Address && c.MAC == d.MAC && c.MTU == d.MTU && c.Index == d.Index
}

// room is the largest payload that the interface carries.
func (c Config) room() int {
	mtu := maxMTU
	if c.Active() {
		mtu = min(mtu, c.MTU)
	}
	return roomWithin(mtu)
}

func roomWithin(mtu int) int { return wire.Room(mtu - wire.CopySize) }

// Interface is one of the node's mesh interfaces.
type Interface struct {
	Config
	Neighbors []*neighbor.Neighbor // in the order in which they were met
	Channel   Channel
	// Airtime is about how long its control packets have held the medium, in all.
	Airtime time.Duration

	place        int // in the configuration
	hellos       helloTimer
	toldPosition motion.Point
	outbox       outbox
	linkMTU      int // the least that a link has been found to have, or 0
	medium       neighbor.Medium
}

// Channel is how much of an interface's medium is in use.
type Channel struct {
	Busy  int    // percent of the time
	Spare uint64 // bit/s that are left
}

// Configure gives the state of every interface, always in the same order. renamed says that the node's identity has changed.
func (s *Set) Configure(now time.Duration, configs []Config, renamed bool) {
	for len(s.Interfaces) < len(configs) {
		s.Interfaces = append(s.Interfaces, &Interface{place: len(s.Interfaces), hellos: helloTimer{random: s.random, gap: quickGap}})
	}
	first := s.room == 0
	s.room = Config{}.room()
	for place, config := range configs {
		i := s.Interfaces[place]
		was := i.Config
		if config.Removed && was.Active() {
			s.takeLeave(now, i)
		}
		if renamed || !config.sameLink(was) {
			s.remove(now, whyReset(config, renamed), func(n *neighbor.Neighbor) bool { return n.Interface == place })
			i.medium = neighbor.Medium{MTU: min(config.MTU, maxMTU), Terms: config.Terms}
			i.hellos.introduce(now)
		}
		i.Config, s.room = config, min(s.room, config.room())
		if config.Terms != i.medium.Terms {
			s.setTerms(now, i)
		}
		if !slices.Equal(config.Peers, was.Peers) {
			i.hellos.introduce(now)
		}
		if first || config.LinkLocal != was.LinkLocal {
			i.hellos.listChanged(now, true)
			for _, n := range i.Neighbors {
				s.pairLinkLocals(n)
			}
		}
	}
}

func whyReset(config Config, renamed bool) neighbor.Cause {
	switch {
	case !config.Active():
		return neighbor.InterfaceGone
	case renamed:
		return neighbor.SelfReaddressed
	}
	return neighbor.InterfaceChanged
}

// Wake starts every link afresh, after a sleep.
func (s *Set) Wake(now time.Duration) {
	s.remove(now, neighbor.Slept, func(*neighbor.Neighbor) bool { return true })
	var configs []Config
	for _, i := range s.Interfaces {
		configs = append(configs, i.Config)
	}
	s.Configure(now, configs, true)
}

package iface

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Set is all of a node's interfaces.
type Set struct {
	Interfaces []*Interface // in the order of the configuration
	// Neighbors are those of all interfaces, in the order in which they were met.
	Neighbors []*neighbor.Neighbor
	// Generation grows whenever the links within two hops, or a neighbor's behavior, change.
	Generation uint64
	// Boot is drawn at random at each start, so that neighbors notice a restart.
	Boot uint32

	settings  neighbor.Settings
	table     *route.Table
	counters  *tally.Counters
	random    *rand.Rand
	byLink    map[route.LinkID]*neighbor.Neighbor
	multicast wire.Message // for every interface
	leaving   []Packet     // the last words on interfaces that have been removed
	room      int
	linkMTU   int // the least of the interfaces'
	deadline  deadline
	area      netip.Addr
	churn     churn
	absent    []wire.SavedInterface // handed over, and no longer among the interfaces
}

// NewSet returns a set with no interfaces.
func NewSet(settings neighbor.Settings, table *route.Table, counters *tally.Counters, random *rand.Rand) *Set {
	return &Set{
		Boot: random.Uint32(), settings: settings, table: table, counters: counters, random: random,
		byLink: map[route.LinkID]*neighbor.Neighbor{},
	}
}

// Reconfigure changes the settings, for the links that exist too.
func (s *Set) Reconfigure(now time.Duration, settings neighbor.Settings) {
	s.settings = settings
	for _, n := range s.Neighbors {
		s.applyOverrides(now, n)
	}
}

// Find returns the neighbor on the link, or nil.
func (s *Set) Find(id route.LinkID) *neighbor.Neighbor { return s.byLink[id] }

// Of returns the interface that a link is on.
func (s *Set) Of(link *route.Link) *Interface { return s.Interfaces[link.Interface] }

func (s *Set) add(n *neighbor.Neighbor) {
	i := s.Of(&n.Link)
	s.Neighbors, i.Neighbors = append(s.Neighbors, n), append(i.Neighbors, n)
	s.byLink[n.LinkID] = n
}

// remove forgets the neighbors that match, and all that they offered.
func (s *Set) remove(now time.Duration, why neighbor.Cause, doomed func(*neighbor.Neighbor) bool) {
	s.Neighbors = slices.DeleteFunc(s.Neighbors, func(n *neighbor.Neighbor) bool {
		if !doomed(n) {
			return false
		}
		s.lose(now, n, why)
		i := s.Of(&n.Link)
		i.Neighbors = slices.DeleteFunc(i.Neighbors, func(other *neighbor.Neighbor) bool { return other == n })
		delete(s.byLink, n.LinkID)
		s.deadline.known = false
		return true
	})
}

// lose takes a link out of use, and its offers out of the table. The neighbor itself is remembered.
func (s *Set) lose(now time.Duration, n *neighbor.Neighbor, why neighbor.Cause) {
	n.Lose(why)
	s.update(now, n)
	s.table.Forget(now, &n.Link)
}

// update has the neighbor judge its link anew, and passes on what has changed. It must follow all that the neighbor is told.
func (s *Set) update(now time.Duration, n *neighbor.Neighbor) {
	change := n.Update(now, s.settings)
	s.reschedule(n)
	if change.Delivery != neighbor.Unchanged {
		s.Of(&n.Link).hellos.listChanged(now, change.Delivery == neighbor.Urgent)
	}
	if change.Cost != neighbor.Unchanged {
		for _, i := range s.Interfaces { // each one's list has the costs of all
			i.hellos.listChanged(now, change.Cost == neighbor.Urgent)
		}
		s.table.LinkChanged(&n.Link)
		s.Generation++
	}
	if n.State != change.Was {
		s.stateChanged(now, n, change)
	}
	if i := s.Of(&n.Link); i.medium.Kind.MayBeRadio() && len(i.Neighbors) > 1 && n.Usable() && min(n.In(), n.Out) < linkest.Perfect {
		i.medium.AdHoc = true
	}
	if change.MTU || n.MTU != 0 && n.State != change.Was {
		s.fitPackets(n)
	}
	if change.Rate {
		s.updateTypicalRate(now, s.Of(&n.Link))
	}
}

func (s *Set) stateChanged(now time.Duration, n *neighbor.Neighbor, change neighbor.Change) {
	was := change.Was
	if n.Usable() || was.Usable() || was == neighbor.Dead {
		s.counters.Post(tally.Notice{
			Event: tally.LinkChanged, Node: n.Node, Interface: n.Interface, Was: was.String(), Detail: n.State.String(), Reason: n.Why(was).String(),
		})
	}
	switch {
	case n.State == neighbor.Fading:
		s.counters.Warnings++
	case n.State == neighbor.Up && was == neighbor.Fading:
		s.counters.FalseWarnings++
	case !n.Usable() && was == neighbor.Up && change.WasInUse:
		s.counters.UnannouncedBreaks++
	}
	if n.Usable() == was.Usable() {
		return
	}
	s.churn.record(now, n.Usable())
	if n.Usable() {
		s.addDirect(now, n)
	}
}

// ReadStations takes a radio's readings of its peers.
func (s *Set) ReadStations(now time.Duration, place int, stations []neighbor.Station) {
	if !s.Interfaces[place].Kind.MayBeRadio() {
		return
	}
	i, byMAC := s.Interfaces[place], make(map[[6]byte]*neighbor.Station, len(stations))
	for j, station := range stations {
		byMAC[station.MAC] = &stations[j]
		i.medium.Radio.Read(linkest.Rate(station.Rate), station.Counters.Retries, station.Counters.Failed)
	}
	i.medium.Moving = s.Moving(now)
	sloping := 0
	for _, n := range i.Neighbors {
		if n.MAC != [6]byte{} {
			n.ReadStation(now, byMAC[n.MAC])
			s.update(now, n)
		}
		if n.Sloping(now) {
			sloping++
		}
	}
	if sloping >= movingChurn {
		s.churn.slopedAt = now
	}
}

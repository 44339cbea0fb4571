// Package neighbor owns the links to other nodes: finding them by hellos,
// measuring them in each direction, probing those in use, and pricing them.
package neighbor

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// maxNeighbors bounds the set, and each neighbor's own list.
const maxNeighbors = 256

// Settings say how links are judged.
type Settings struct {
	Predict bool
	Floor   float64 // dBm at which links fail
}

// Set is all of a node's neighbors.
type Set struct {
	// All is in the order in which they were met.
	All []*Neighbor
	// Generation grows whenever the links within two hops, or a neighbor's behavior, change.
	Generation uint64
	Boot       uint32

	settings     Settings
	table        *route.Table
	out          *wire.Outbox
	counters     *tally.Counters
	random       *rand.Rand
	byLink       map[route.LinkID]*Neighbor
	greeter      greeter
	agenda       agenda
	congested    bool
	stalledUntil time.Duration
	area         netip.Addr
	linkLocals   []netip.Addr    // of our interfaces
	losses       []time.Duration // the latest moments at which a link failed
	stirred      time.Duration   // when a link last came or went
}

// NewSet returns an empty set.
func NewSet(settings Settings, table *route.Table, out *wire.Outbox, counters *tally.Counters, random *rand.Rand) *Set {
	return &Set{
		Boot: random.Uint32(), settings: settings, table: table, out: out, counters: counters, random: random,
		byLink: map[route.LinkID]*Neighbor{}, greeter: newGreeter(), agenda: agenda{idleProbes: idleProbeShare},
	}
}

// Reconfigure changes the settings, for the links that exist too.
func (s *Set) Reconfigure(now time.Duration, settings Settings) {
	s.settings = settings
	for _, n := range s.All {
		n.predictor.Floor = settings.Floor
		s.refresh(now, n)
	}
}

// Find returns the neighbor on the link, or nil.
func (s *Set) Find(id route.LinkID) *Neighbor { return s.byLink[id] }

// Remove forgets the neighbors that match, and all that they offered.
func (s *Set) Remove(now time.Duration, doomed func(*Neighbor) bool) {
	s.All = slices.DeleteFunc(s.All, func(n *Neighbor) bool {
		if !doomed(n) {
			return false
		}
		s.lose(now, n)
		delete(s.byLink, n.LinkID)
		s.agenda.known = false
		return true
	})
}

func (s *Set) lose(now time.Duration, n *Neighbor) {
	n.lost, n.Out, n.Links = true, 0, nil
	s.refresh(now, n)
	s.table.Forget(now, &n.Link)
}

// refresh brings what routing sees of a link up to date with its measurements.
func (s *Set) refresh(now time.Duration, n *Neighbor) {
	defer n.reschedule()
	n.Signal = 0
	if fit, known := n.Trend(now); known {
		n.Signal = int8(min(max(fit.Level, -127), -1))
	}
	if n.In() != n.listedIn {
		// Its link waits on our word, or ours may be far off.
		s.listChanged(now, n.listedIn == 0 || max(n.In(), n.listedIn)-min(n.In(), n.listedIn) > linkest.Perfect/4)
		n.listedIn = n.In()
	}
	needed := n.urgent()
	n.Suspect = n.prober.Suspect()
	state, cost := n.judge(now, s.settings.Predict)
	was, wasUsable := n.State, n.Usable()
	if cost != n.Cost {
		s.listChanged(now, cost.Differs(n.Cost, 1) && (!n.Fading || state == Up)) // a fading link is avoided already
		n.Cost = cost
		s.table.LinkChanged(&n.Link)
		s.Generation++
	}
	if state == was {
		return
	}
	n.State, n.Fading = state, state == Fading
	if n.Usable() || wasUsable || was == Dead {
		s.counters.Note(tally.LinkChanged, n.Node, state.String())
	}
	s.count(now, n, was, needed)
	if n.Usable() && !wasUsable {
		s.meet(now, n)
	}
	if n.Usable() != wasUsable {
		if s.stirred = now; now > startTime || wasUsable {
			n.changedAt = now
		}
	}
}

// count keeps the score of warnings and failures.
func (s *Set) count(now time.Duration, n *Neighbor, was State, needed bool) {
	switch {
	case n.State == Fading:
		s.counters.Warnings++
	case n.State == Up && was == Fading:
		s.counters.FalseWarnings++
	case !n.Usable() && (was == Up || was == Fading):
		if was == Up && needed {
			s.counters.UnannouncedBreaks++
		}
		s.losses = append(s.losses[max(len(s.losses)-maxLosses+1, 0):], now)
	}
}

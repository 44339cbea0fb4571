package neighbor

import (
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/pace"
)

const (
	quickGap    = 80 * time.Millisecond
	quickHellos = 4 // for a newcomer, who believes in a link after three packets
	lastGap     = 4 * time.Second
	// While a lossy link is young, hellos come this often to measure it.
	learningGap  = time.Second
	learningTime = time.Minute

	// The neighbor list goes with this many hellos after a change, and otherwise with one in listEvery.
	listRepeats = 3
	listEvery   = 4
)

// greeter paces hellos: a few quick ones when there is news, then gaps that double until the periods take over.
type greeter struct {
	dueAt, sentAt time.Duration
	gap           time.Duration
	quick         int
	budget, lines pace.Bucket

	repeats, sinceList int
}

func newGreeter() greeter {
	return greeter{gap: quickGap, budget: pace.Bucket{Every: time.Second, Burst: 16}, lines: listLineShare}
}

// Introduce sends enough hellos, soon, for a node that does not know us to bring up a link.
func (s *Set) Introduce(now time.Duration) {
	s.greeter.quick, s.greeter.gap = quickHellos, quickGap
	s.listChanged(now, true)
}

// Announce sends the next hello soon, and repeats it, since what it says has changed.
func (s *Set) Announce(now time.Duration) {
	g := &s.greeter
	g.gap = min(g.gap, 4*quickGap)
	soon := max(now, g.sentAt+quickGap/2, g.budget.ReadyAt()) + pace.Between(s.random, quickGap/8, quickGap/2)
	g.dueAt = min(g.dueAt, soon)
}

// FollowUp has a hello or two come well before the period ends, since they show whoever missed an update that it did.
func (s *Set) FollowUp(now time.Duration) {
	g := &s.greeter
	g.gap, g.dueAt = min(g.gap, lastGap/4), min(g.dueAt, now+pace.Between(s.random, lastGap/4, lastGap/3))
}

// listChanged has the next hellos carry the neighbor list.
func (s *Set) listChanged(now time.Duration, urgent bool) {
	s.greeter.repeats = listRepeats
	if urgent {
		s.Announce(now)
	}
}

// Greet reports whether a hello is to be sent now, and whether with the neighbor list. routine says that a period's is due.
func (s *Set) Greet(now time.Duration, routine bool) (hello, list bool) {
	g := &s.greeter
	if now < g.dueAt && !routine {
		return false, false
	}
	price := s.price()
	if now >= g.budget.ReadyAt() { // a period's own hello goes even if it is not
		g.budget.Charge(now, 1+price/helloPrice)
	}
	if g.quick = max(g.quick-1, 0); g.quick == 0 {
		g.gap = min(2*g.gap, lastGap)
	}
	if slices.ContainsFunc(s.All, func(n *Neighbor) bool { return n.unmeasured(now) }) {
		g.gap = min(g.gap, learningGap)
	}
	g.sentAt, g.dueAt = now, max(now+pace.Between(s.random, g.gap-g.gap/8, g.gap), g.budget.ReadyAt())
	// A node that is alone disturbs nobody, and should be found soon when it is carried into range.
	if g.gap == lastGap && slices.ContainsFunc(s.All, func(n *Neighbor) bool { return n.Usable() }) {
		g.dueAt = pace.Never
	}

	if g.sinceList++; g.repeats == 0 && g.sinceList < listEvery || now < g.lines.ReadyAt() {
		return true, false
	}
	if g.quick == 0 {
		g.repeats = max(g.repeats-1, 0)
	}
	g.sinceList = 0
	g.lines.Charge(now, price*s.heard())
	return true, true
}

func (n *Neighbor) unmeasured(now time.Duration) bool {
	return !n.lost && now < n.metAt+learningTime && min(n.In(), n.Out) < linkest.Perfect/8*7
}

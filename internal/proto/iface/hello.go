package iface

import (
	"math/rand/v2"
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	quickGap    = 80 * time.Millisecond
	quickHellos = 4 // for a newcomer, who believes in a link after three packets
	lastGap     = 4 * time.Second
	// While a lossy link is young, hellos come this often to measure it.
	learningGap = time.Second

	// The neighbor list goes with this many hellos after a change, and otherwise with one in listEvery.
	listRepeats = 3
	listEvery   = 4
)

// helloTimer paces one interface's hellos much as Trickle does (RFC 6206). News brings a
// few quick ones. Then the gaps double, until only the hellos that begin each period are left.
type helloTimer struct {
	random        *rand.Rand
	dueAt, sentAt time.Duration
	gap           time.Duration
	quick         int // hellos still to come at quickGap

	repeats   int // hellos that are still to carry a changed list
	sinceList int // hellos since the last that carried it
}

func (t *helloTimer) introduce(now time.Duration) {
	t.quick, t.gap = quickHellos, quickGap
	t.listChanged(now, true)
}

func (t *helloTimer) announce(now time.Duration) {
	t.gap = min(t.gap, 4*quickGap)
	soon := max(now, t.sentAt+quickGap/2) + pace.Between(t.random, quickGap/8, quickGap/2)
	t.dueAt = min(t.dueAt, soon)
}

// listChanged has the next hellos carry the neighbor list.
func (t *helloTimer) listChanged(now time.Duration, urgent bool) {
	t.repeats = listRepeats
	if urgent {
		t.announce(now)
	}
}

// Introduce sends enough hellos on an interface, soon, for a node that does not know us to bring up a link.
func (s *Set) Introduce(now time.Duration, place int) { s.Interfaces[place].hellos.introduce(now) }

// Announce sends the next hellos soon, and repeats them, since what they say has changed.
func (s *Set) Announce(now time.Duration) {
	for _, i := range s.Interfaces {
		i.hellos.announce(now)
	}
}

// AddressesChanged sends the neighbor lists soon, since they carry the node's addresses.
func (s *Set) AddressesChanged(now time.Duration) {
	for _, i := range s.Interfaces {
		i.hellos.listChanged(now, true)
	}
}

// FollowUp is for when an update has been multicast. Wherever no hello goes with it, one or
// two come well before the period ends. They show whoever missed the update that it did.
func (s *Set) FollowUp(now time.Duration) {
	for _, i := range s.Interfaces {
		if t := &i.hellos; i.outbox.hello == nil {
			t.gap = min(t.gap, lastGap/4)
			t.dueAt = min(t.dueAt, now+pace.Between(t.random, lastGap/4, lastGap/3))
		}
	}
}

// ScheduleHellos reports whether a hello is to leave now by any interface. If so, FillHellos must follow.
// routine says that a period has begun, which calls for one on all of them.
func (s *Set) ScheduleHellos(now time.Duration, routine bool) (due bool) {
	for _, i := range s.Interfaces {
		if routine || now >= i.helloAt() {
			i.scheduleHello(now)
			due = true
		}
	}
	return due
}

// FillHellos gives the hellos that are about to leave their content. Each carries the position only if that has changed.
func (s *Set) FillHellos(hello wire.Hello) {
	for _, i := range s.Interfaces {
		if i.outbox.hello == nil {
			continue
		}
		*i.outbox.hello = hello
		if hello.Position == i.toldPosition {
			i.outbox.hello.Position = motion.Point{}
		}
		i.toldPosition = hello.Position
	}
}

// helloAt is when a hello is due and the budget allows it. A period's own hello goes even if it does not.
func (i *Interface) helloAt() time.Duration { return max(i.hellos.dueAt, i.ReadyAt(airtime.Upkeep)) }

func (i *Interface) scheduleHello(now time.Duration) {
	t := &i.hellos
	i.outbox.hello = new(wire.Hello)
	t.quick = max(t.quick-1, 0)
	if t.quick == 0 {
		t.gap = min(2*t.gap, lastGap)
	}
	if slices.ContainsFunc(i.Neighbors, func(n *neighbor.Neighbor) bool { return n.Unmeasured(now) }) {
		t.gap = min(t.gap, learningGap)
	}
	t.sentAt, t.dueAt = now, now+pace.Between(t.random, t.gap-t.gap/8, t.gap)
	// A node that is alone disturbs nobody, and should be found soon when it is carried into range.
	if t.gap == lastGap && slices.ContainsFunc(i.Neighbors, (*neighbor.Neighbor).Usable) {
		t.dueAt = pace.Never
	}

	t.sinceList++
	if t.repeats == 0 && t.sinceList < listEvery {
		return
	}
	if t.quick == 0 {
		t.repeats = max(t.repeats-1, 0)
	}
	t.sinceList, i.outbox.list = 0, true
}

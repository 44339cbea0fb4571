package neighbor

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	// Where a signal would warn of movement, one probe does for this many data packets.
	packetsPerProbe = 3
	// On a congested channel, probes may be lost to collisions in long runs.
	congestedPatience = 4

	longestOversleep = 25 * time.Millisecond
	stallMemory      = 10 * time.Second
)

// agenda is the first of all neighbors' deadlines. It is kept so that a packet need not cost a look at each of them.
type agenda struct {
	at    time.Duration
	first *Neighbor
	known bool

	idleProbes pace.Bucket
}

// Carry says how many data packets a second we send over the link.
func (n *Neighbor) Carry(rate int) {
	if n.Signal != 0 && !n.Fading {
		rate = (rate + packetsPerProbe - 1) / packetsPerProbe
	}
	n.prober.Carry(rate)
	n.reschedule()
}

// Check has the link tested by unicast.
func (n *Neighbor) Check() {
	n.prober.Check()
	n.reschedule()
}

// Overslept says by how much the host has missed a deadline. One that is short of CPU cannot time its probes.
func (s *Set) Overslept(now, by time.Duration) {
	if by > longestOversleep {
		s.stalledUntil = now + stallMemory
	}
}

// Step sends the probes that are due and gives up on silent neighbors.
func (s *Set) Step(now time.Duration) {
	if now < s.nextDue() {
		return
	}
	s.agenda.known = false
	s.Remove(now, func(n *Neighbor) bool { return now >= n.forgetAt() })
	due := slices.DeleteFunc(slices.Clone(s.All), func(n *Neighbor) bool { return now < n.next() })
	// If probes are short, the link that has waited longest gets the next.
	slices.SortStableFunc(due, func(a, b *Neighbor) int { return cmp.Compare(a.prober.Next(), b.prober.Next()) })
	for _, n := range due {
		if n.Usable() && now >= n.suspectAt() {
			n.checkedAt = now
			n.Check()
		}
		if now >= n.probeAt() {
			s.probe(now, n)
		}
		if s.refresh(now, n); now >= n.lostAt() {
			s.lose(now, n)
		}
	}
}

func (s *Set) probe(now time.Duration, n *Neighbor) {
	patience := linkest.DetectMultiplierFor(n.In(), n.Out, n.prober.Unicast(now))
	if (s.congested || now < s.stalledUntil) && !n.prober.Steady() {
		patience.Down *= congestedPatience
		patience.Suspect = patience.Down
	}
	if number, send := n.prober.Step(now, patience); send {
		s.out.To(&n.Link).Probe = &wire.Probe{Number: number}
		if !n.urgent() {
			s.agenda.idleProbes.Charge(now, s.price())
		}
	}
}

// urgent reports whether data depends on the link's probes.
func (n *Neighbor) urgent() bool { return n.InUse() || n.Suspect }

func (n *Neighbor) probeAt() time.Duration {
	switch {
	case !n.twoWay():
		return pace.Never
	case n.urgent():
		return n.prober.Next()
	}
	return max(n.prober.Next(), n.agenda.idleProbes.ReadyAt())
}

func (n *Neighbor) next() time.Duration {
	switch {
	case n.lost:
		return n.forgetAt()
	case n.Usable():
		return min(n.probeAt(), n.lostAt(), n.suspectAt(), n.forgetAt())
	}
	return min(n.probeAt(), n.lostAt())
}

// Next is when Step or Greet has something to do.
func (s *Set) Next() time.Duration { return min(s.nextDue(), s.greeter.dueAt) }

func (s *Set) nextDue() time.Duration {
	if a := &s.agenda; !a.known {
		a.at, a.first, a.known = pace.Never, nil, true
		for _, n := range s.All {
			n.reschedule()
		}
	}
	return s.agenda.at
}

// reschedule must follow whatever changes the neighbor's deadline.
func (n *Neighbor) reschedule() {
	if a, at := n.agenda, n.next(); at < a.at {
		a.at, a.first = at, n
	} else if n == a.first && at > a.at {
		a.known = false
	}
}

package iface

import (
	"cmp"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
)

const (
	longestOversleep = 25 * time.Millisecond
	stallMemory      = 10 * time.Second
)

// deadline is the first of all neighbors' deadlines. It is kept so that a packet need not cost a look at each of them.
type deadline struct {
	at    time.Duration
	first *neighbor.Neighbor
	known bool
}

// Carry says how many data packets a second we send over the link.
func (s *Set) Carry(n *neighbor.Neighbor, rate int) {
	n.Carry(rate)
	s.reschedule(n)
}

// Check has the link tested by unicast.
func (s *Set) Check(n *neighbor.Neighbor) {
	n.Check()
	s.reschedule(n)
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
	s.deadline.known = false
	s.remove(now, func(n *neighbor.Neighbor) bool { return now >= n.ForgetAt() })
	due := slices.DeleteFunc(slices.Clone(s.Neighbors), func(n *neighbor.Neighbor) bool { return now < s.next(n) })
	// If probes are short, the link that has waited longest gets the next.
	slices.SortStableFunc(due, func(a, b *neighbor.Neighbor) int { return cmp.Compare(a.ProbeWantedAt(), b.ProbeWantedAt()) })
	for _, n := range due {
		i := s.Of(&n.Link)
		if probe := n.Step(now, i.idleProbes.ReadyAt(), i.congested || now < s.stalledUntil); probe != nil {
			s.To(&n.Link).Probe = probe
			if !n.Urgent() {
				i.idleProbes.Charge(now, i.price())
			}
		}
		s.update(now, n)
		if now >= n.LostAt() {
			s.lose(now, n)
		}
	}
}

// Next is when Step or ScheduleHellos has something to do.
func (s *Set) Next() time.Duration {
	next := s.nextDue()
	for _, i := range s.Interfaces {
		next = min(next, i.hellos.dueAt)
	}
	return next
}

func (s *Set) next(n *neighbor.Neighbor) time.Duration {
	return n.Next(s.Of(&n.Link).idleProbes.ReadyAt())
}

func (s *Set) nextDue() time.Duration {
	if !s.deadline.known {
		s.deadline = deadline{at: pace.Never, known: true}
		for _, n := range s.Neighbors {
			s.reschedule(n)
		}
	}
	return s.deadline.at
}

// reschedule must follow whatever changes the neighbor's deadline.
func (s *Set) reschedule(n *neighbor.Neighbor) {
	if d, at := &s.deadline, s.next(n); at < d.at {
		d.at, d.first = at, n
	} else if n == d.first && at > d.at {
		d.known = false
	}
}

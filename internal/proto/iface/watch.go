package iface

import (
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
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

// Step sends the probes that are due and gives up on silent neighbors.
func (s *Set) Step(now time.Duration) {
	if now < s.nextDue() {
		return
	}
	s.deadline.known = false
	s.remove(now, neighbor.Silent, func(n *neighbor.Neighbor) bool { return now >= n.ForgetAt() })
	for _, n := range s.Neighbors {
		if now < n.Next() {
			continue
		}
		if probe := n.Step(now); probe != nil {
			s.To(&n.Link).Probe = probe
		}
		s.update(now, n)
		if n.State == neighbor.Dead {
			n.Strand(s.table.Stranded(&n.Link))
		}
		if now >= n.LostAt() {
			s.lose(now, n, neighbor.Silent)
		}
	}
}

// Next is when Step or ScheduleHellos has something to do.
func (s *Set) Next() time.Duration {
	next := s.nextDue()
	for _, i := range s.Interfaces {
		next = min(next, i.helloAt())
	}
	return next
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
	if d, at := &s.deadline, n.Next(); at < d.at {
		d.at, d.first = at, n
	} else if n == d.first && at > d.at {
		d.known = false
	}
}

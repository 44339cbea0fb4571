package daemon

import (
	"time"

	"meshd/internal/ops/report"
	"meshd/internal/proto/pace"
)

const (
	// Kernel events come in bursts.
	reconcileDelay = 10 * time.Millisecond
	reconcileGap   = 200 * time.Millisecond
	reconcileEvery = 5 * time.Minute
	retryEvery     = 30 * time.Second

	// Other software may undo a repair without end, or meshd may misread what it has written. So after promptRepairs
	// in a row the next must wait, twice as long each time. The row ends once the part has stayed sound for settleTime.
	promptRepairs = 5
	firstWait     = time.Second
	longestWait   = 30 * time.Second
	settleTime    = time.Minute
)

// parts is a set of them.
type parts [report.Parts]bool

// schedule says when to reconcile each part of the kernel's state.
type schedule struct {
	last, lastRoutine time.Duration
	parts             [report.Parts]partSchedule
}

type partSchedule struct {
	dueAt      time.Duration
	repairs    int // in a row
	repairedAt time.Duration
	notBefore  time.Duration
}

// soon asks for a reconcile, since something in that part may be wrong.
func (s *schedule) soon(now time.Duration, part report.Part) {
	s.by(max(now+reconcileDelay, s.last+reconcileGap), part)
}

func (s *schedule) by(deadline time.Duration, part report.Part) {
	s.parts[part].dueAt = min(s.parts[part].dueAt, deadline)
}

// interfacesChanged asks for all that rests on the interfaces, and ends any wait: one that has come back needs its routes
// at once. The TUN device must still wait, since its own repair is a change of the interfaces.
func (s *schedule) interfacesChanged(now time.Duration) {
	for part := range report.Parts {
		if part == report.PartMeter {
			continue // its rules know interfaces by name
		}
		s.soon(now, part)
		if part != report.PartTUN {
			s.parts[part].notBefore = 0
		}
	}
}

// everythingNow is for new settings.
func (s *schedule) everythingNow() {
	for part := range s.parts {
		s.parts[part].dueAt, s.parts[part].notBefore = 0, 0
	}
}

// next leaves out the routine reconcile, which sets no deadline: hellos wake the loop often enough.
func (s *schedule) next() time.Duration {
	next := pace.Never
	for _, p := range s.parts {
		next = min(next, max(p.dueAt, p.notBefore))
	}
	return next
}

// begin returns the parts to reconcile now, if any is due, along with those that nearly are.
// The routine comes sooner while there is a problem, since no event says that a port is free or a module loaded.
func (s *schedule) begin(now time.Duration, hasProblems bool) (due parts, found bool) {
	if since := now - s.lastRoutine; since >= reconcileEvery || hasProblems && since >= retryEvery {
		s.lastRoutine = now
		for part := range report.Parts {
			s.by(now, part)
		}
	}
	if now < s.next() {
		return parts{}, false
	}
	s.last = now
	for part := range s.parts {
		if p := &s.parts[part]; p.dueAt <= now+reconcileGap && p.notBefore <= now {
			due[part], p.dueAt = true, pace.Never
		}
	}
	return due, true
}

// record takes the outcome of a part's reconcile.
func (s *schedule) record(now time.Duration, part report.Part, repaired bool) {
	p := &s.parts[part]
	switch {
	case repaired:
		p.repairs++
		p.repairedAt, p.notBefore = now, now+s.wait(part)
	case now >= p.repairedAt+settleTime:
		p.repairs = 0
	}
	if p.repairs > 0 {
		s.by(p.repairedAt+settleTime, part)
	}
}

// wait is the time between the part's repairs, which is 0 unless they keep recurring.
func (s *schedule) wait(part report.Part) time.Duration {
	excess := s.parts[part].repairs - promptRepairs
	if excess < 0 {
		return 0
	}
	return min(firstWait<<min(excess, 10), longestWait)
}

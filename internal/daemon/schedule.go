package daemon

import (
	"time"

	"meshd/internal/proto/pace"
)

const (
	// Kernel events come in bursts, and other software may fight us without end.
	reconcileDelay = 10 * time.Millisecond
	reconcileGap   = 200 * time.Millisecond
	reconcileEvery = 5 * time.Minute
	retryEvery     = 30 * time.Second
)

// schedule says when to reconcile.
type schedule struct{ last, next time.Duration }

// soon asks for a reconcile, since something in the kernel may be wrong.
func (s *schedule) soon(now time.Duration) {
	s.by(max(now+reconcileDelay, s.last+reconcileGap))
}

func (s *schedule) by(deadline time.Duration) { s.next = min(s.next, deadline) }

// due also covers the routine reconcile, which sets no deadline: hellos wake the loop often enough.
// It comes sooner while there is a problem, since no event says that a port is free or a module loaded.
func (s *schedule) due(now time.Duration, hasProblems bool) bool {
	every := reconcileEvery
	if hasProblems {
		every = retryEvery
	}
	return now >= min(s.next, s.last+every)
}

func (s *schedule) begin(now time.Duration) { s.last, s.next = now, pace.Never }

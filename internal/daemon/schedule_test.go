package daemon

import (
	"slices"
	"testing"
	"time"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/ops/report"
	"meshd/internal/proto/pace"
)

// started has done the first reconcile, of all parts.
func started(t *testing.T) *schedule {
	s := new(schedule)
	due, _ := s.begin(0, false)
	kerneltest.Equal(t, slices.Contains(due[:], false), false)
	kerneltest.Equal(t, s.next(), pace.Never)
	return s
}

// fight has each repair of the part undone at once, and returns the times of the repairs.
func fight(s *schedule, part report.Part, now, until time.Duration, undo func(now time.Duration)) (repairs []time.Duration) {
	for undo(now); s.next() < until; {
		now = s.next()
		if due, _ := s.begin(now, s.wait(part) > 0); due[part] {
			repairs = append(repairs, now)
			s.record(now, part, true)
			undo(now)
		}
	}
	return repairs
}

func TestOnlyWhatHasChangedIsDue(t *testing.T) {
	s := started(t)
	s.soon(time.Second, report.PartMeter)
	s.soon(time.Second+5*time.Millisecond, report.PartGroups)
	due, _ := s.begin(s.next(), false)
	kerneltest.Equal(t, due, parts{report.PartMeter: true, report.PartGroups: true})
	kerneltest.Equal(t, s.next(), pace.Never)
}

func TestARecurringRepairBacksOffAndThenSettles(t *testing.T) {
	s := started(t)
	repairs := fight(s, report.PartMeter, time.Second, 100*time.Second, func(now time.Duration) { s.soon(now, report.PartMeter) })
	var gaps []float64
	for i := range repairs[1:] {
		gaps = append(gaps, (repairs[i+1] - repairs[i]).Seconds())
	}
	kerneltest.Equal(t, gaps, []float64{0.2, 0.2, 0.2, 0.2, 1, 2, 4, 8, 16, 30, 30})

	// The other parts do not wait.
	s.soon(100*time.Second, report.PartRoutes)
	kerneltest.Equal(t, s.next(), 100*time.Second+reconcileDelay)

	// The last repair holds.
	var now time.Duration
	for s.next() != pace.Never {
		now = s.next()
		if due, _ := s.begin(now, false); due[report.PartMeter] {
			s.record(now, report.PartMeter, false)
		}
	}
	kerneltest.Equal(t, now, repairs[len(repairs)-1]+settleTime)
	kerneltest.Equal(t, s.wait(report.PartMeter), 0)
}

// So it is when meshd misreads what it has written.
func TestARepairThatRecursWithNoEventIsNoticed(t *testing.T) {
	s := started(t)
	s.soon(0, report.PartMeter)
	repairs := fight(s, report.PartMeter, 0, 5*time.Minute, func(time.Duration) {})
	if len(repairs) > 10 || s.wait(report.PartMeter) == 0 {
		t.Errorf("repaired at %v, and waits %v", repairs, s.wait(report.PartMeter))
	}
}

func TestAChangeOfTheInterfacesEndsTheWaitOfAllButItsCause(t *testing.T) {
	s := started(t)
	if repairs := fight(s, report.PartTUN, 0, time.Minute, s.interfacesChanged); len(repairs) > 10 {
		t.Errorf("the TUN device fed its own repair, at %v", repairs)
	}
	s = started(t)
	fight(s, report.PartRoutes, 0, time.Minute, func(now time.Duration) { s.soon(now, report.PartRoutes) })
	s.interfacesChanged(time.Minute)
	due, _ := s.begin(time.Minute+reconcileDelay, false)
	kerneltest.Equal(t, due[report.PartRoutes], true)
}

package linkest_test

import (
	"testing"
	"time"

	"meshd/internal/linkest"
)

func TestOnlyProbesThatNeverArrivedCountAsLost(t *testing.T) {
	var p linkest.Prober
	p.Ack(0, p.Send(0), 1)
	for _, step := range []struct {
		sent       int
		seen       uint16
		lost, came int
	}{{3, 4, 0, 3}, {3, 5, 2, 1}} {
		var number uint16
		for range step.sent {
			number = p.Send(0)
		}
		if got, _ := p.Ack(0, number, step.seen); got.Lost != step.lost || got.Arrived != step.came {
			t.Errorf("%+v: got %+v", step, got)
		}
	}
}

func TestStaleAcksAreIgnored(t *testing.T) {
	var p linkest.Prober
	first, second := p.Send(0), p.Send(0)
	if _, fresh := p.Ack(0, second, 2); !fresh {
		t.Fatal("the answer was refused")
	}
	for name, number := range map[string]uint16{"repeated": second, "overtaken": first, "never sent": second + 1000} {
		if _, fresh := p.Ack(0, number, 2); fresh {
			t.Errorf("an ack that is %s was taken", name)
		}
	}
}

func TestAnAckIsTakenAfterProbeNumbersHaveWrapped(t *testing.T) {
	var p linkest.Prober
	p.Ack(0, p.Send(0), 1)
	for range 40_000 { // two weeks of trying a dead link
		p.Send(0)
	}
	if _, fresh := p.Ack(0, p.Send(0), 2); !fresh {
		t.Error("it was refused")
	}
}

func TestTheTimeoutFollowsTheRoundTrip(t *testing.T) {
	var p linkest.Prober
	for _, trip := range []time.Duration{time.Millisecond, 300 * time.Millisecond, time.Millisecond} {
		for range 50 {
			p.Time(trip)
		}
		if got := p.Timeout(); got <= trip || got > 2*trip+60*time.Millisecond {
			t.Errorf("a round trip of %v times out after %v", trip, got)
		}
	}
}

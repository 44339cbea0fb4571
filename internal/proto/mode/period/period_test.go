package period_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"meshd/internal/proto/mode/period"
	"meshd/internal/proto/wire"
)

func TestThePapersSteps(t *testing.T) {
	for moved, want := range map[int]time.Duration{0: 11, 5: 11, 6: 10, 20: 10, 21: 9} {
		c := period.New(rand.New(rand.NewPCG(1, 1)))
		survey := func(within time.Duration) period.Survey {
			return period.Survey{Nodes: 100, Moved: moved * int(within/c.Length())}
		}
		for now := time.Duration(0); now < 15*time.Second; now = c.Next() {
			c.Step(now, survey)
		}
		if c.Length() != want*time.Second {
			t.Errorf("with %d%% moved, 10 s became %v", moved, c.Length())
		}
	}
}

// Neighbors set their lifetimes from what a hello promises, and allow a quarter more.
func TestNoNeighborCanBreakTheLimitsOrThePromise(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	c := period.New(random)
	dueBy := c.AtMost(1)
	for now := time.Duration(0); now < 12*time.Hour; now = min(c.Next(), now+time.Duration(random.IntN(20000))*time.Millisecond) {
		beat := wire.Beat{
			Period:   []time.Duration{c.Length() + time.Duration(random.IntN(5)-2)*time.Second, time.Second, 255 * time.Second}[random.IntN(3)],
			Elapsed:  time.Duration(random.IntN(30)) * 100 * time.Millisecond,
			Timebase: uint16(random.Uint32()),
		}
		c.Hear(now, beat, random.IntN(2) == 0)
		if c.Step(now, func(time.Duration) period.Survey {
			return period.Survey{Adrift: random.IntN(100) == 0, Quickest: max(beat.Period, 8*time.Second)}
		}) {
			dueBy = now + c.AtMost(1) + c.AtMost(1)/4
		}
		if c.Length() < period.Shortest || c.Length() > period.Longest || now > dueBy {
			t.Fatalf("at %v: the period is %v, and a hello was due by %v", now, c.Length(), dueBy)
		}
	}
}

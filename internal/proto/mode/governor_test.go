package mode_test

import (
	"testing"
	"time"

	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const fallBack = 12 * time.Second

var mains = mode.Conditions{Neighbors: 1}

func requireMode(t *testing.T, g *mode.Governor, now time.Duration, c mode.Conditions, alone bool, want mode.Name) {
	t.Helper()
	if got := g.Step(now, c, alone); got.Name != want {
		t.Fatalf("at %v: %v (%s), want %v", now, got.Name, got.Reason, want)
	}
}

func requireNext(t *testing.T, g *mode.Governor, want time.Duration) {
	t.Helper()
	if got := g.Next(); got != want {
		t.Fatalf("next step at %v, want %v", got, want)
	}
}

func TestChangesAreADwellApart(t *testing.T) {
	g, flat := &mode.Governor{Settings: settings(mode.Power)}, battery(10, 0, 1)
	requireMode(t, g, 0, mains, false, mode.PM1)
	requireNext(t, g, pace.Never)
	requireMode(t, g, time.Second, flat, false, mode.RM) // starting was no change
	due := time.Second + mode.Dwell
	requireMode(t, g, 2*time.Second, mains, false, mode.RM)
	requireNext(t, g, due)
	requireMode(t, g, due-1, mains, false, mode.RM)
	requireMode(t, g, due, mains, false, mode.PM1)

	// A blip within the dwell is forgotten.
	requireMode(t, g, due+1, flat, false, mode.PM1)
	requireMode(t, g, due+2, mains, false, mode.PM1)
	requireMode(t, g, due+mode.Dwell, mains, false, mode.PM1)
	requireNext(t, g, pace.Never)
}

func TestNodeAmongReactiveNeighborsFallsBack(t *testing.T) {
	g := &mode.Governor{Settings: settings(mode.Power)}
	requireMode(t, g, 0, mains, true, mode.PM1)
	requireMode(t, g, time.Second, mains, false, mode.PM1) // company starts the wait over
	requireMode(t, g, time.Minute, mains, true, mode.PM1)
	requireNext(t, g, time.Minute+fallBack)
	requireMode(t, g, time.Minute+fallBack-1, mains, true, mode.PM1)
	requireMode(t, g, time.Minute+fallBack, mains, true, mode.RM)
	requireNext(t, g, pace.Never)
}

func TestPinnedOrBlindNodeNeverFallsBack(t *testing.T) {
	for policy, c := range map[mode.Policy]mode.Conditions{mode.Proactive: mains, mode.Power: {NoTrafficMeter: true}} {
		g := &mode.Governor{Settings: settings(policy)}
		requireMode(t, g, 0, c, true, mode.PM1)
		requireMode(t, g, time.Hour, c, true, mode.PM1)
	}
}

func TestTwoFallenNodesDoNotWaitForEachOther(t *testing.T) {
	a, b := &mode.Governor{Settings: settings(mode.Power)}, &mode.Governor{Settings: settings(mode.Load)}
	for _, g := range []*mode.Governor{a, b} {
		requireMode(t, g, 0, mains, true, mode.PM1)
		requireMode(t, g, fallBack, mains, true, mode.RM)
	}
	aHears, bHears := b.Willing(), a.Willing()
	requireMode(t, a, fallBack+1, mains, !aHears, mode.PM1)
	requireMode(t, b, fallBack+1, mains, !bHears, mode.PM1)
}

func TestReactiveNodeIsNotWilling(t *testing.T) {
	g := &mode.Governor{Settings: settings(mode.Power)}
	requireMode(t, g, 0, battery(10, 0, 1), false, mode.RM)
	if g.Willing() {
		t.Error("it would keep its neighbors proactive")
	}
}

func TestTollRisesInAFewStepsAsTheBatteryDrains(t *testing.T) {
	var penalty route.Cost
	steps := 0
	for percent := 99; percent >= 0; percent-- {
		for _, jitter := range []int{0, 1, 0} {
			next := mode.RelayPenalty(battery(percent+jitter, 0, 1), penalty)
			if next < penalty || next > 0 && percent >= 50 {
				t.Fatalf("at %d%% the penalty goes from %d to %d", percent+jitter, penalty, next)
			}
			if next > penalty {
				penalty, steps = next, steps+1
			}
		}
	}
	// A hello has one byte for it.
	if penalty < mode.HeavyPenalty || penalty > 255 || steps > 5 {
		t.Errorf("the penalty reached %d in %d steps", penalty, steps)
	}
	for _, c := range []mode.Conditions{mains, battery(50, 0, 1)} {
		if got := mode.RelayPenalty(c, penalty); got != 0 {
			t.Errorf("%+v: the penalty stays at %d", c, got)
		}
	}
}

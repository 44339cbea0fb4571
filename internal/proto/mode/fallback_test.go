package mode_test

import (
	"testing"
	"time"

	"meshd/internal/proto/mode"
)

func TestANodeFallsBackOnlyIfMovementTakesItsWholeBudget(t *testing.T) {
	for name, c := range map[string]struct {
		policy mode.Policy
		mode.Conditions
		want mode.Name
	}{
		"a cold start":            {mode.Power, mode.Conditions{OverBudget: true, Neighbors: 4}, mode.PM1},
		"a small mesh that moves": {mode.Power, mode.Conditions{Moving: true, Neighbors: 4}, mode.PM1},
		"a busy channel":          {mode.Power, mode.Conditions{OverBudget: true, Load: 90}, mode.PM1},
		"a crowd":                 {mode.Load, mode.Conditions{OverBudget: true, Neighbors: 40}, mode.PM1},
		"movement":                {mode.Power, mode.Conditions{OverBudget: true, Moving: true, Neighbors: 8}, mode.RM},
		"pinned":                  {mode.Proactive, mode.Conditions{OverBudget: true, Moving: true}, mode.PM1},
		"unable to search":        {mode.Power, mode.Conditions{OverBudget: true, Moving: true, NoTrafficMeter: true}, mode.PM1},
	} {
		g := mode.Governor{Settings: settings(c.policy)}
		if got := g.Step(0, c.Conditions, false); got.Name != c.want || g.Willing() != (c.want == mode.PM1) {
			t.Errorf("%s: got %v, %s", name, got.Name, got.Reason)
		}
	}
}

func TestAFallbackEndsAMinuteAfterItsCause(t *testing.T) {
	g := mode.Governor{Settings: settings(mode.Power)}
	g.Step(0, mode.Conditions{OverBudget: true, Moving: true}, false)
	g.Step(time.Minute, mode.Conditions{Moving: true}, false)
	if got := g.Step(119*time.Second, mode.Conditions{}, false); got.Name != mode.RM || g.Next() != 2*time.Minute {
		t.Errorf("got %v until %v", got.Name, g.Next())
	}
	if got := g.Step(2*time.Minute, mode.Conditions{}, false); got.Name != mode.PM1 {
		t.Errorf("got %v", got.Name)
	}
}

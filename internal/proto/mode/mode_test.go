package mode_test

import (
	"testing"

	"meshd/internal/proto/mode"
)

const (
	radius = 3
	fast   = 10 // links lately lost
)

func settings(policy mode.Policy) mode.Settings {
	return mode.Settings{Policy: policy, Radius: radius, LoadLow: 30, LoadHigh: 70, Thresholds: mode.PaperThresholds()}
}

func battery(percent, churn, neighbors int) mode.Conditions {
	return mode.Conditions{OnBattery: true, Battery: percent, Churn: churn, Neighbors: neighbors}
}

func load(percent, churn, neighbors int) mode.Conditions {
	return mode.Conditions{Load: percent, Churn: churn, Neighbors: neighbors}
}

func moving(c mode.Conditions, speed float64) mode.Conditions {
	c.Located, c.Speed = true, speed
	return c
}

func TestThePapersTable(t *testing.T) {
	const i = 1
	proactive := func(name mode.Name, hops uint8, periods int) mode.Behavior {
		return mode.Behavior{Name: name, Originate: true, Learn: true, PassOn: true, Radius: hops, Periods: periods}
	}
	pm1 := proactive(mode.PM1, radius, i)
	prm := mode.Behavior{Name: mode.PRM, Learn: true, PassOn: true, Radius: radius, Periods: 2 * i}
	deaf := mode.Behavior{Name: mode.RM, Radius: radius, Periods: 2 * i}
	listening := deaf
	listening.Learn = true

	type cases = []mode.Conditions
	for _, row := range []struct {
		policy mode.Policy
		name   string
		cases  cases
		want   mode.Behavior
	}{
		{mode.Power, "mains", cases{{}, {Battery: 5, Churn: fast, Load: 100}}, pm1},
		{mode.Power, "over 85%", cases{battery(86, 0, 1), battery(100, fast, 9)}, pm1},
		{mode.Power, "50-85%, fast, under 6 neighbors", cases{battery(50, fast, 5), battery(85, fast, 0)}, proactive(mode.PM2, radius, 2*i)},
		{mode.Power, "50-85%, fast, 6 or more", cases{battery(50, fast, 6), battery(85, fast, 60)}, prm},
		{mode.Power, "50-85%, slow", cases{battery(50, 0, 5), battery(85, 0, 6)}, deaf},
		{mode.Power, "under 50%", cases{battery(49, fast, 5), battery(49, fast, 6), battery(0, 0, 0)}, deaf},
		{mode.Load, "below the low threshold", cases{load(0, 0, 0), load(29, fast, 9), battery(5, 0, 1)}, pm1},
		{mode.Load, "between, under 6 neighbors or fast", cases{load(30, 0, 5), load(70, fast, 6)}, proactive(mode.PM2, radius-1, i)},
		{mode.Load, "between, otherwise", cases{load(30, 0, 6), load(70, 0, 60)}, proactive(mode.PM3, radius-1, 2*i)},
		{mode.Load, "above the high threshold", cases{load(71, 0, 1), load(100, fast, 9)}, listening},
		{mode.Power, "50-85%, over 20 m/s", cases{moving(battery(70, 0, 5), 20.1)}, proactive(mode.PM2, radius, 2*i)},
		{mode.Power, "50-85%, 20 m/s or less, whatever the links do", cases{moving(battery(70, fast, 5), 20)}, deaf},
		{mode.Load, "between, over 20 m/s", cases{moving(load(50, 0, 6), 21)}, proactive(mode.PM2, radius-1, i)},
		{mode.Area, "slow or busy", cases{{}, moving(load(0, fast, 1), 3.5), {Churn: fast, Traffic: 300_001}}, proactive(mode.R3, 255, i)},
		{
			mode.Area, "neither", cases{moving(load(0, 0, 1), 3.6), {Churn: fast, Traffic: 300_000}},
			mode.Behavior{Name: mode.R1, Radius: radius, Periods: i},
		},
		{mode.Proactive, "pinned", cases{battery(1, 0, 1), load(100, fast, 9)}, pm1},
		{mode.Reactive, "pinned", cases{{}, battery(100, 0, 1)}, deaf},
		{mode.Reactive, "unable to search", cases{{NoTrafficMeter: true}}, pm1},
		{mode.Power, "unable to search", cases{{NoTrafficMeter: true, OnBattery: true, Battery: 1}}, pm1},
	} {
		t.Run(string(row.policy)+"/"+row.name, func(t *testing.T) {
			for _, c := range row.cases {
				if got := settings(row.policy).Decide(c, mode.Names); got.Behavior != row.want || got.Reason == "" {
					t.Errorf("%+v: got %+v, want %+v and a reason", c, got, row.want)
				}
			}
		})
	}
}

func TestLoadNeverShrinksTheZoneToNothing(t *testing.T) {
	s := settings(mode.Load)
	s.Radius = 1
	if got := s.Decide(load(50, 0, 1), mode.Names); got.Radius != 1 {
		t.Errorf("got %+v", got)
	}
}

// Each figure is swept up and down with jitter, which must make one change at each threshold.
func TestJitterAtAThresholdDoesNotFlap(t *testing.T) {
	for name, sweep := range map[string]struct {
		policy     mode.Policy
		conditions func(figure int) mode.Conditions
		thresholds int
	}{
		"battery, slow":    {mode.Power, func(x int) mode.Conditions { return battery(x, 0, 3) }, 1},
		"battery, fast":    {mode.Power, func(x int) mode.Conditions { return battery(x, fast, 3) }, 2},
		"power, churn":     {mode.Power, func(x int) mode.Conditions { return battery(70, x, 3) }, 1},
		"power, neighbors": {mode.Power, func(x int) mode.Conditions { return battery(70, fast, x) }, 1},
		"power, speed":     {mode.Power, func(x int) mode.Conditions { return moving(battery(70, 0, 3), float64(x)) }, 1},
		"area, speed":      {mode.Area, func(x int) mode.Conditions { return moving(load(0, 0, 3), float64(x)/5) }, 1},
		"area, traffic":    {mode.Area, func(x int) mode.Conditions { return mode.Conditions{Churn: fast, Traffic: x * 10_000} }, 1},
		"channel":          {mode.Load, func(x int) mode.Conditions { return load(x, 0, 3) }, 2},
		"load, churn":      {mode.Load, func(x int) mode.Conditions { return load(50, x, 9) }, 1},
		"load, neighbors":  {mode.Load, func(x int) mode.Conditions { return load(50, 0, x) }, 1},
	} {
		s := settings(sweep.policy)
		present, changes := s.Decide(sweep.conditions(0), mode.Names).Name, 0
		for step := range 199 {
			figure := min(step, 198-step)
			for _, jitter := range []int{0, 1, 0, 1, 0} {
				if next := s.Decide(sweep.conditions(figure+jitter), present).Name; next != present {
					present, changes = next, changes+1
				}
			}
		}
		if changes != 2*sweep.thresholds {
			t.Errorf("%s: %d changes, want %d", name, changes, 2*sweep.thresholds)
		}
	}
}

// Otherwise the mode would change again with nothing to cause it.
func TestADecisionStandsUnderTheSameConditions(t *testing.T) {
	for _, policy := range []mode.Policy{mode.Power, mode.Load} {
		for present := range mode.Names + 1 {
			for n := range 101 * 8 * 8 {
				c := mode.Conditions{OnBattery: true, Battery: n / 64, Load: n / 64, Churn: n / 8 % 8, Neighbors: n % 8}
				first := settings(policy).Decide(c, present).Name
				if second := settings(policy).Decide(c, first).Name; second != first {
					t.Fatalf("%s, %+v: %v leads to %v, and that to %v", policy, c, present, first, second)
				}
			}
		}
	}
}

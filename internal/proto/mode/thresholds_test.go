package mode_test

import (
	"testing"

	"meshd/internal/proto/mode"
)

func TestEachThresholdMovesItsDecision(t *testing.T) {
	ours := mode.Thresholds{PowerHigh: 70, PowerLow: 40, FastSpeed: 2, DenseNeighbors: 3, AreaSpeed: 1, AreaTrafficKbit: 20}
	for name, c := range map[string]struct {
		policy       mode.Policy
		conditions   mode.Conditions
		present      mode.Name
		papers, want mode.Name
	}{
		"high power":         {mode.Power, battery(75, 0, 2), mode.Names, mode.RM, mode.PM1},
		"low power":          {mode.Power, battery(45, fast, 2), mode.Names, mode.RM, mode.PM2},
		"speed":              {mode.Power, moving(battery(60, 0, 2), 3), mode.Names, mode.RM, mode.PM2},
		"density":            {mode.Power, battery(60, fast, 4), mode.Names, mode.PM2, mode.PRM},
		"speed under load":   {mode.Load, moving(load(50, 0, 9), 3), mode.Names, mode.PM3, mode.PM2},
		"density under load": {mode.Load, load(50, 0, 4), mode.Names, mode.PM2, mode.PM3},
		"area speed":         {mode.Area, moving(mode.Conditions{}, 2), mode.Names, mode.R3, mode.R1},
		"area traffic":       {mode.Area, moving(mode.Conditions{Traffic: 30_000}, 9), mode.Names, mode.R1, mode.R3},
		"a low mark is left": {mode.Area, moving(mode.Conditions{}, 9), mode.R3, mode.R1, mode.R1},
	} {
		s := settings(c.policy)
		papers := s.Decide(c.conditions, c.present).Name
		s.Thresholds = ours
		if got := s.Decide(c.conditions, c.present).Name; papers != c.papers || got != c.want {
			t.Errorf("%s: %v by the papers' marks and %v by ours, want %v and %v", name, papers, got, c.papers, c.want)
		}
	}
}

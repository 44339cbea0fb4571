package daemon

import (
	"testing"
	"time"

	"meshd/internal/kernel/meter"
)

func TestAFirewallIsJudgedByWhatItPasses(t *testing.T) {
	type phase struct {
		seconds         int
		offered, passed uint64
		changes         uint32
		blocked         bool
	}
	for name, phases := range map[string][]phase{
		"it drops all":          {{2, 20, 0, 0, false}, {1, 20, 0, 0, true}, {600, 0, 0, 0, true}, {1, 20, 20, 0, false}},
		"it drops some":         {{60, 20, 5, 0, false}},
		"it drops now and then": {{1, 5, 0, 0, false}, {20, 0, 0, 0, false}, {1, 5, 0, 0, false}},
		"it is changed in vain": {
			{3, 20, 0, 0, true}, {2, 0, 0, 1, false}, {3, 20, 0, 1, true}, {7, 0, 0, 2, true}, {1, 0, 0, 2, false},
		},
		"its changes go unseen": {{3, 20, 0, 0, true}, {1799, 0, 0, 0, true}, {1, 0, 0, 0, false}},
	} {
		var w firewallWatch
		var now time.Duration
		for i, p := range phases {
			for range p.seconds {
				now += time.Second
				w.take(now, meter.Transit{Offered: p.offered, Passed: p.passed}, p.changes)
			}
			if w.blocked != p.blocked {
				t.Errorf("%s: after phase %d, blocked is %v", name, i, w.blocked)
			}
		}
	}
}

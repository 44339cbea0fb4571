package scenario

import (
	"testing"
	"time"

	"meshd/internal/proto"
)

func TestBaselineKeysAreTheDaemonsResearchKeys(t *testing.T) {
	const keys = " = { full_tables = true, fixed_period_seconds = 7, plain_aomdv = true }\n"
	for _, table := range []string{"baseline", "config.research"} {
		s, err := Parse("f", []byte("nodes = 2\n"+table+keys+"[[node]]\nnames = 1\nconfig.research.fixed_period_seconds = 4"))
		if err != nil {
			t.Fatal(err)
		}
		nodes := s.Start(1).Nodes
		for i, period := range []time.Duration{7 * time.Second, 4 * time.Second} {
			if got, want := nodes[i].Settings.Baseline, (proto.Baseline{FullTables: true, FixedPeriod: period, PlainAOMDV: true}); got != want {
				t.Errorf("%s: node %d has %+v, want %+v", table, i, got, want)
			}
		}
	}
}

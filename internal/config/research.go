package config

import (
	"fmt"
	"time"

	"meshd/internal/config/tomlkeys"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/period"
)

// The keys of the baselines, which a running engine cannot change. Scenarios also know them by older names.
const (
	KeyFullTables  = "research.full_tables"
	KeyFixedPeriod = "research.fixed_period_seconds"
	KeyPlainAOMDV  = "research.plain_aomdv"
)

const (
	keyPowerLow  = "research.power_low_percent"
	keyPowerHigh = "research.power_high_percent"
)

// Research holds what only an experiment changes: the baselines, and what the papers vary.
// docs/experiments.md describes each setting.
type Research struct {
	FullTables         bool
	FixedPeriodSeconds int // 0: the period follows movement
	PlainAOMDV         bool
	BorderSearch       bool
	SparesBySignal     bool
	Thresholds         mode.Thresholds
}

func (r *Research) keys() []tomlkeys.Key {
	t, papers := &r.Thresholds, mode.PaperThresholds()
	shortest, longest := int(period.Shortest/time.Second), int(period.Longest/time.Second)
	fixedPeriod := tomlkeys.Integer(0, longest).Only(fmt.Sprintf("a whole number from %d to %d, or 0", shortest, longest),
		func(seconds int) bool { return seconds == 0 || seconds >= shortest })
	return []tomlkeys.Key{
		tomlkeys.Bind(KeyFullTables, &r.FullTables, false, tomlkeys.Boolean()),
		tomlkeys.Bind(KeyFixedPeriod, &r.FixedPeriodSeconds, 0, fixedPeriod),
		tomlkeys.Bind(KeyPlainAOMDV, &r.PlainAOMDV, false, tomlkeys.Boolean()),
		tomlkeys.Bind("research.border_search", &r.BorderSearch, false, tomlkeys.Boolean()),
		tomlkeys.Bind("research.spares_by_signal", &r.SparesBySignal, false, tomlkeys.Boolean()),
		tomlkeys.Bind(keyPowerHigh, &t.PowerHigh, papers.PowerHigh, tomlkeys.Integer(0, 100)),
		tomlkeys.Bind(keyPowerLow, &t.PowerLow, papers.PowerLow, tomlkeys.Integer(0, 100)),
		tomlkeys.Bind("research.fast_speed_mps", &t.FastSpeed, papers.FastSpeed, tomlkeys.Number(0, 100)),
		tomlkeys.Bind("research.dense_neighbors", &t.DenseNeighbors, papers.DenseNeighbors, tomlkeys.Integer(1, 256)),
		tomlkeys.Bind("research.area_speed_mps", &t.AreaSpeed, papers.AreaSpeed, tomlkeys.Number(0, 100)),
		tomlkeys.Bind("research.area_traffic_kbit", &t.AreaTrafficKbit, papers.AreaTrafficKbit, tomlkeys.Integer(0, 1_000_000)),
	}
}

// Changed returns the value of each key that is not at its default, by the key's name.
func (r Research) Changed() map[string]any {
	defaults := new(Research).keys()
	tomlkeys.Reset(defaults)
	changed := map[string]any{}
	for i, key := range r.keys() {
		if key.Value() != defaults[i].Value() {
			changed[key.Name] = key.Value()
		}
	}
	return changed
}

func (r Research) baseline() proto.Baseline {
	return proto.Baseline{FullTables: r.FullTables, FixedPeriod: time.Duration(r.FixedPeriodSeconds) * time.Second, PlainAOMDV: r.PlainAOMDV}
}

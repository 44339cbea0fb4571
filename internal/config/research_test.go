package config

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/mode"
)

func TestEveryResearchKeyReachesTheEngineAndIsReported(t *testing.T) {
	set := map[string]any{
		KeyFullTables: true, KeyFixedPeriod: 8, KeyPlainAOMDV: true, "research.border_search": true, "research.spares_by_signal": true,
		keyPowerHigh: 70, keyPowerLow: 40, "research.fast_speed_mps": 1.5, "research.dense_neighbors": 3,
		"research.area_speed_mps": 0.5, "research.area_traffic_kbit": 64,
	}
	text := wlan0
	for key, value := range set {
		text += fmt.Sprintf("%s = %v\n", key, value)
	}
	c, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	want := Default().Engine()
	want.Baseline = proto.Baseline{FullTables: true, FixedPeriod: 8 * time.Second, PlainAOMDV: true}
	want.Groups.BorderSearch, want.Routes.SparesBySignal = true, true
	want.Mode.Thresholds = mode.Thresholds{PowerHigh: 70, PowerLow: 40, FastSpeed: 1.5, DenseNeighbors: 3, AreaSpeed: 0.5, AreaTrafficKbit: 64}
	if got := c.Engine(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := c.Research.Changed(); !maps.Equal(got, set) || len(got) != len(c.Research.keys()) {
		t.Errorf("changed: %v, want %v", got, set)
	}
	if got := Default().Research.Changed(); len(got) > 0 {
		t.Errorf("the defaults count as changed: %v", got)
	}
	if c.Signal.Predict = false; c.Engine().Routes.SparesBySignal {
		t.Error("spares go by signal without signal.predict")
	}
}

func TestWrongResearchValuesAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"research.fixed_period_seconds = 2":  "from 3 to 20, or 0",
		"research.fixed_period_seconds = 21": "from 3 to 20, or 0",
		"research.power_high_percent = 40":   "research.power_low_percent = 50 must not be above research.power_high_percent = 40",
		"research.area_speed_mps = nan":      "from 0 to 100",
	} {
		if _, err := Parse("f", []byte(wlan0+line)); !strings.HasPrefix(fmt.Sprint(err), "f:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
}

func TestEachPapersConfigLoadsIsItsOwnAndIsDocumented(t *testing.T) {
	paths, _ := filepath.Glob("../../configs/papers/*.toml")
	page, err := os.ReadFile("../../docs/experiments.md")
	if err != nil || len(paths) == 0 {
		t.Fatal(paths, err)
	}
	seen := map[string]proto.Settings{"the defaults": Default().Engine()}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".toml")
		c, err := Load(path)
		if err != nil {
			t.Fatal(err)
		}
		for other, settings := range seen {
			if reflect.DeepEqual(settings, c.Engine()) {
				t.Errorf("%s routes just like %s", name, other)
			}
		}
		seen[name] = c.Engine()
		if !strings.Contains(string(page), "`"+name+"`") {
			t.Errorf("docs/experiments.md does not say how near %s comes", name)
		}
	}
}

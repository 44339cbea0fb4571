//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"meshd/internal/meshlab/sim/scenario"
)

// standInTopology takes the place of the community network that users download. It has a wired link and a second
// island, so the number of nodes shows whether a scenario's filters still apply.
const standInTopology = `{"links": [
	{"source": 0, "target": 1, "type": "wifi"}, {"source": 1, "target": 2, "type": "wifi"},
	{"source": 2, "target": 3, "type": "wifi"}, {"source": 3, "target": 4, "type": "wifi"},
	{"source": 4, "target": 5, "type": "wifi"}, {"source": 5, "target": 6, "type": "wifi"},
	{"source": 6, "target": 7, "type": "other"}, {"source": 7, "target": 8, "type": "wifi"}]}`

// nodeSeconds bounds the work of one run: the nodes times the simulated seconds.
const nodeSeconds = 1000

// It computes where the other tests wait, so it does not run beside them.
func TestScenariosPlayAsTheyDid(t *testing.T) {
	for _, old := range releases {
		t.Run(old.name, func(t *testing.T) {
			promised, offered := surface{}, surface{}
			for _, path := range old.glob(t, "configs/scenarios/*.toml") {
				short := shorten(t, path)
				want, got := play(t, old, short, promised), play(t, today, short, offered)
				if !got.resembles(want) {
					t.Errorf("%s:\nreleased %+v\ntoday    %+v", filepath.Base(path), want, got)
				}
			}
			// These have a key for each mode and kind of packet that a run happened to use. The metrics' labels pin the names.
			promised.omit(".mode_percent.", ".sent_bytes_by_kind.")
			must(t, offered.keeps(promised))
		})
	}
}

// shorten checks that a scenario loads as it is, and returns the path of a copy with all its times scaled down.
func shorten(t *testing.T, path string) string {
	dir, text := t.TempDir(), read(t, path)
	for _, topology := range captures(`(?m)^file = "(.+\.json)"`, text) {
		write(t, dir, topology, standInTopology)
	}
	s, err := scenario.Load(write(t, dir, filepath.Base(path), text))
	must(t, err)
	scale := min(1, max(2, nodeSeconds/float64(s.Nodes))/s.Duration.Seconds())
	time := regexp.MustCompile(`(?m)^(\w*seconds = )([\d.]+)`)
	return write(t, dir, filepath.Base(path), time.ReplaceAllStringFunc(text, func(line string) string {
		parts := time.FindStringSubmatch(line)
		seconds, err := strconv.ParseFloat(parts[2], 64)
		must(t, err)
		return fmt.Sprintf("%s%.3f", parts[1], seconds*scale)
	}))
}

// setup is the part of a run's result that the scenario decides, whatever the routing does.
type setup struct {
	Title                   string
	Seed, Nodes             int
	Seconds                 float64 `json:"measured_seconds"`
	Energy                  struct{ Batteries int }
	Unicast, Gateway, Group traffic
}

type traffic struct{ Offered float64 }

// play runs a scenario, and adds the keys of its result to the surface.
func play(t *testing.T, v version, path string, keys surface) (s setup) {
	result := run(t, v.meshlab(), "sim", "--json", path)
	must(t, keys.addJSON("sim", result))
	must(t, json.Unmarshal([]byte(result), &s))
	return s
}

// resembles allows for flows that start at other random moments.
func (s setup) resembles(old setup) bool {
	near := func(a, b traffic) bool { return math.Abs(a.Offered-b.Offered) <= 0.1*b.Offered }
	return s.Title == old.Title && s.Seed == old.Seed && s.Nodes == old.Nodes && s.Seconds == old.Seconds && s.Energy == old.Energy &&
		near(s.Unicast, old.Unicast) && near(s.Gateway, old.Gateway) && near(s.Group, old.Group)
}

package bench

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// install makes the named programs the only ones to be found.
func install(t *testing.T, programs ...string) {
	dir, before := t.TempDir(), systemDirs
	for _, name := range programs {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", "")
	systemDirs = []string{dir}
	t.Cleanup(func() { systemDirs = before })
}

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "net.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func planned(t *testing.T, o Options) Plan {
	t.Helper()
	p, err := NewPlan(o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

const village = `{"links": [
	{"source": "a", "target": "b", "type": "wifi", "source_tq": 0.5, "target_tq": 1},
	{"source": "b", "target": "a", "type": "wifi", "source_tq": 0.5, "target_tq": 0.75},
	{"source": "b", "target": "c", "type": "wifi", "source_tq": 0.25, "target_tq": 1},
	{"source": "c", "target": "d", "type": "vpn"},
	{"source": "x", "target": "y", "type": "wifi"}]}`

func TestMistakesAreNamed(t *testing.T) {
	install(t, "babeld", "bird")
	network := fileWith(t, village)
	for want, o := range map[string]Options{
		`unknown scenario "gird"; allowed: grid, mobile, community, soak`:   {Scenarios: []string{"gird"}},
		`unknown daemon "olsrd"; allowed: meshd, babeld, babeld-fast, bird`: {Daemons: []string{"olsrd"}},
		`"meshd" is named twice`:             {Daemons: []string{"meshd", "meshd"}},
		"--seeds 0: wrong value":             {Seeds: new(0)},
		"--nodes 3: wrong value":             {Nodes: new(3)},
		"allowed: from 4 to 250":             {Scenarios: []string{"soak"}, Nodes: new(251)},
		"--cuts -1: wrong value":             {Cuts: new(-1)},
		"--cuts is only for the grid":        {Scenarios: []string{"mobile"}, Cuts: new(1)},
		"--duration 0s: wrong value":         {Duration: new(time.Duration(0))},
		"--warmup -1s: wrong value":          {Warmup: new(-time.Second)},
		"8000 daemons would run at once":     {Nodes: new(1000)},
		"allowed: from 4 to 100":             {Scenarios: []string{"soak", "air-town"}, Nodes: new(101)},
		"not for the dropouts scenario":      {Scenarios: []string{"dropouts"}, Nodes: new(9)},
		"the oracle is not for the grid":     {Scenarios: []string{"air-town", "grid"}, Daemons: []string{"oracle"}},
		"needs --topology":                   {Scenarios: []string{"community"}},
		"only for the community scenario":    {Scenarios: []string{"grid"}, Topology: network},
		"whose size comes from --topology":   {Topology: network, Nodes: new(9)},
		"no such file":                       {Topology: network + "x"},
		"net.json:1: not valid JSON":         {Topology: fileWith(t, "links")},
		"no link in " + network:              {Topology: network, LinkTypes: []string{"laser"}},
		"its largest island has a size of 1": {Topology: fileWith(t, `{"links": [{"source": 1, "target": 2, "source_tq": 0}]}`)},
	} {
		o.Parallel = 2
		if _, err := NewPlan(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestAMissingProgramComesWithItsCure(t *testing.T) {
	for want, programs := range map[string][]string{
		"cannot find babeld or bird. On Debian, run: apt-get install babeld bird2\nOr do without: --daemons meshd":   nil,
		"cannot find bird. On Debian, run: apt-get install bird2\nOr do without: --daemons meshd,babeld,babeld-fast": {"babeld"},
	} {
		install(t, programs...)
		if _, err := NewPlan(Options{Parallel: 1}); err == nil || err.Error() != want {
			t.Errorf("want %q, got %v", want, err)
		}
		planned(t, Options{Parallel: 1, Daemons: []string{"meshd"}})
	}
}

func TestRoundsAndTheirTime(t *testing.T) {
	install(t, "babeld", "bird")
	o := Options{Scenarios: []string{"grid", "soak"}, FirstSeed: 7, Nodes: new(20), Parallel: 2}
	p := planned(t, o)
	var seeds [][]uint64
	var labs []int
	for _, s := range p.setups {
		for _, r := range p.rounds(s) {
			seeds, labs = append(seeds, r.seeds), append(labs, r.labs())
		}
	}
	if diff := cmp.Diff([][]uint64{{7, 8}, {9}, {7}}, seeds); diff != "" || !slices.Equal(labs, []int{8, 4, 2}) {
		t.Errorf("labs %v; seeds: %s", labs, diff)
	}
	if p.setups[0].nodes != 16 || p.setups[1].nodes != 20 || p.Processes() != 8*16 {
		t.Errorf("%d and %d nodes, %d processes", p.setups[0].nodes, p.setups[1].nodes, p.Processes())
	}
	o.Duration = new(time.Minute)
	shorter := planned(t, o).Estimate()
	if saved := p.Estimate() - shorter; saved != 2*4*time.Second+29*time.Minute {
		t.Errorf("a duration of a minute saves %v", saved)
	}
}

func TestATopologyKeepsItsLargestIslandAndEachDirectionsBestLink(t *testing.T) {
	nodes, got, err := readTopology(fileWith(t, "\ufeff"+village), []string{"wifi"})
	if diff := cmp.Diff(links{{0, 1}: 0.25, {1, 0}: 0, {1, 2}: 0.75, {2, 1}: 0}, got); err != nil || nodes != 3 || diff != "" {
		t.Errorf("%d nodes, error %v, links: %s", nodes, err, diff)
	}
}

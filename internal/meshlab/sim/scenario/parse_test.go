package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"meshd/internal/config"
)

const shipped = "../../../../configs/scenarios/*.toml"

// beside returns the path of a scenario file, in a directory that also has a topology and a movement file.
func beside(t testing.TB) string {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"leipzig.json": "\ufeff{\"links\": [\r\n" + `{"source": "a", "target": "b", "type": "wifi", "source_tq": 0.2},
			{"source": "b", "target": "a", "type": "wifi", "source_tq": 0.5, "target_tq": 0.75}, {"source": "b", "target": "c"}]}`,
		"away.ns": "\ufeff$node_(0) set X_ 0\r\n$node_(0) set Y_ 0\r\n$node_(1) set X_ 9\r\n$node_(1) set Y_ 0\r\n" +
			`$ns_ at 10 "$node_(1) setdest 5000 0 1000"`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "s.toml")
}

func load(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := Parse(beside(t), []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func shippedTexts(t testing.TB) (texts []string) {
	paths, _ := filepath.Glob(shipped)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts = append(texts, string(text))
	}
	if len(texts) == 0 {
		t.Fatal("no scenarios")
	}
	return texts
}

func TestShippedScenariosStart(t *testing.T) {
	t.Parallel()
	for _, text := range shippedTexts(t) {
		r := load(t, text).Start(1)
		if r.Step(tick); r.Totals().ReceivedBytes == 0 {
			t.Errorf("%s: nothing was heard", r.scenario.Title)
		}
	}
}

func TestTheDocsHaveEveryKey(t *testing.T) {
	t.Parallel()
	docs, err := os.ReadFile("../../../../docs/simulator.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range new(draft).keys() {
		name := key.Name[strings.Index(key.Name, ".")+1:]
		if !strings.Contains(key.Name, "config.") && !strings.Contains(string(docs), "`"+name+"`") {
			t.Errorf("%s is missing", key.Name)
		}
	}
}

func TestLaterNodeTablesOverrideOnlyWhatTheySet(t *testing.T) {
	t.Parallel()
	s := load(t, `nodes = 12
		[[node]]
		names = ["1-10"]
		config.mode.policy = "reactive"
		[[node]]
		names = 2
		battery_percent = 50
		[node.config.mode]
		radius = 2
		[config]
		mode = { policy = "area", radius = 5 }`)
	for i, want := range map[int]config.Mode{0: {Policy: "area", Radius: 5}, 2: {Policy: "reactive", Radius: 2}, 10: {Policy: "reactive", Radius: 5}} {
		if n := s.nodes[i]; n.config.Mode.Policy != want.Policy || n.config.Mode.Radius != want.Radius || (n.batteryPercent == 50) != (i == 2) {
			t.Errorf("node %d: %+v", i, n)
		}
	}
}

var mistakes = map[string]string{
	"nodes=3\nradio.standard='802.11b'\nradio.rate_mbit=54":     ":3: radio.rate_mbit = 54 is no rate of 802.11b",
	"nodes=3\nradio.standard='802.11g'\nradio.edge_db=3":        ":3: radio.edge_db has no effect with radio.standard",
	"nodes=3\nradio.airtime=false\nradio.standard='802.11g'":    ":3: radio.standard has no effect with radio.airtime = false",
	"nodes=3\nradio.airtime=false\n[[traffic]]\nkind='tcp'":     ":4: nothing would limit a transfer",
	"nodes=3\n[[traffic]]\nkind='tcp'\npayload_bytes=100":       ":4: traffic.payload_bytes has no effect",
	"nodes=3\n[[node]]\nchannels=[1,2,3,4,5]":                   ":3: node.channels: 5 are given",
	"nodes=3\n[[link]]\nnames='0-2'":                            ":3: link.names takes the two ends",
	"nodes=3\n" + strings.Repeat("[[link]]\nnames=[0,1]\n", 16): `:33: this gives "0" more than 16 interfaces`,

	"":                                   ": one of nodes and names is required",
	"nodes = 2001":                       ":1: nodes = 2001: wrong value; allowed: a whole number from 2 to 2000",
	"seconds = 1e9":                      ":1: seconds = 1e9: wrong value; allowed: a decimal number from 1 to 86400",
	"seconds = nan":                      ":1: seconds = nan: wrong value",
	`names = ["a", "a"]`:                 `:1: names = ["a", "a"]: "a" is empty or given twice`,
	"nodes = 3\nwarmup_seconds = 60":     ":2: warmup_seconds = 60 must be below seconds = 60",
	"[radio]\nrange = 3":                 ":2: radio.range = 3: unknown key; did you mean radio.range_m?",
	"[radio]\nnodes = 3":                 ":2: radio.nodes = 3: unknown key; did you mean nodes? Move it above",
	"[config.mood]":                      ":1: [config.mood]: unknown table; did you mean config.mode?",
	"[mode]":                             ":1: [mode]: unknown table; did you mean config.mode",
	"mode.radius = 3":                    ":1: mode.radius = 3: unknown key; did you mean config.mode.radius or node.config.mode.radius?",
	"[traffic]":                          ":1: [traffic]: a list of tables; write [[traffic]]",
	"traffic = [{flows = 1}]":            ":1: traffic = [{flows = 1}]: a list of tables",
	"node.gps = true":                    ":1: node.gps = true: belongs under a [[node]]",
	"[[node]]\nconfig.mode.radius = 0":   ":2: node.config.mode.radius = 0: wrong value; allowed: a whole number from 1 to 255",
	"[[node]]\nconfig.mode.radios = 1":   ":2: node.config.mode.radios = 1: unknown key; did you mean node.config.mode.radius?",
	"[movement]\nmodel = waypoint":       `:2: model = waypoint: not valid TOML`,
	"[movement]\nmax_speed_mps = 5":      `:2: movement.max_speed_mps has no effect with movement.model = "still"`,
	"[movement]\nmodel = 'ns2'":          `:2: movement.model = "ns2" needs movement.file`,
	"[topology]\nfile = 'none.json'":     ":2: topology.file: read ",
	"nodes = 3\n[[node]]\nx_m = 1":       ":3: set both of node.x_m and node.y_m",
	"nodes = 3\n[[node]]\nnames='1-3'":   `:3: node.names: no node is named "1-3"; the names run from "0" to "2"`,
	"nodes=3\n[[node]]\nuplink_mbit=1":   `:3: node.uplink_mbit: "0" is no gateway`,
	"nodes=3\n[[event]]\naction='off'":   ":2: event.at_seconds is required",
	"nodes=3\n[[traffic]]\nmembers=2":    `:3: traffic.members has no effect with traffic.kind = "unicast"`,
	"nodes=3\n[[traffic]]\nfrom=1\nto=1": ":4: every sender would send to itself",

	"topology.file='leipzig.json'\n[[event]]\nat_seconds=1\naction='cut'\nnames=['a','c']": ":5: event.names: the topology has no link",

	"names=['\u00fc','b']\n[[node]]\nnames='u\u0308'":               ":3: node.names: no node is named \"u\u0308\" (with separate accents: \"u\\u0308\")",
	"nodes=3\nradio.sense_range_m=100":                              ":2: radio.sense_range_m = 100 must not be below radio.range_m = 250",
	"nodes=3\nradio.airtime=false\nradio.sense_range_m=550":         ":3: radio.sense_range_m has no effect with radio.airtime = false",
	"nodes=3\n[[traffic]]\nkind='gateway'":                          ":3: no node is a gateway",
	"nodes=3\n[[traffic]]\nstart_seconds=70":                        ":3: this traffic starts at 70 s and ends at 60 s",
	"nodes=3\n[[traffic]]\nkind='group'\nmembers=4":                 ":4: traffic.members = 4 is more than the 3",
	"nodes=3\n[[traffic]]\nflows=1000\npackets_per_second=1000":     ":2: this makes 1000 flows and 1000000 packets a second",
	"nodes=3\n[[node]]\nconfig.mode.load_low_percent=80":            ":3: mode.load_low_percent = 80 must be below",
	"nodes=3\n[[event]]\nat_seconds=1\naction='cut'\nnames=1":       `:5: event.names: "cut" takes the two ends`,
	"nodes=3\n[[event]]\nat_seconds=1\naction='uplink_up'\nnames=1": `:5: event.names: "uplink_up" takes only gateways`,
	"nodes=3\n[[event]]\nat_seconds=61\naction='off'\nnames=1":      ":3: event.at_seconds = 61 is after the end",
	"[topology]\nfile='leipzig.json'\nlink_types=['wlan']":          ":3: topology.link_types: no link",
	"nodes=3\n" + strings.Repeat("[[traffic]]\n", 251):              ":252: [[traffic]]: too many",
}

func TestMistakesAreRefusedWithTheirLine(t *testing.T) {
	t.Parallel()
	path := beside(t)
	for text, want := range mistakes {
		if _, err := Parse(path, []byte(text)); err == nil || !strings.HasPrefix(err.Error(), path+want) {
			t.Errorf("%.80q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestAFileNameCannotSteerTheTerminal(t *testing.T) {
	t.Parallel()
	if s, err := Parse("a\x1b[2J.toml", []byte("nodes = 2")); err != nil || s.Title != `"a\x1b[2J"` {
		t.Errorf("%v: %+v", err, s)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range shippedTexts(f) {
		f.Add(text)
	}
	for text := range mistakes {
		f.Add(text)
	}
	path := beside(f)
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, `\`) || strings.Contains(text, "file") && strings.Contains(text, "/") {
			return // it could name any of this machine's files
		}
		if s, err := Parse(path, []byte(text)); err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("more than a line: %q", err)
		} else if err == nil && s.Nodes <= 10 {
			s.Start(1).Step(time.Second)
		}
	})
}

package mobility

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

const step = 200 * time.Millisecond

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// watch calls see with the positions before and after each step.
func watch(model Model, nodes int, duration time.Duration, see func(was, is []Point)) {
	was, is := make([]Point, nodes), make([]Point, nodes)
	model(0, is)
	for now := step; now <= duration; now += step {
		copy(was, is)
		model(now, is)
		see(was, is)
	}
}

func TestWaypointKeepsToItsFieldAndSpeedsAndPauses(t *testing.T) {
	var paused, moved int
	model := Waypoint(Field{300, 100}, []Speeds{{5, 10}, {}}, 10*time.Second, seeded())
	watch(model, 2, time.Hour, func(was, is []Point) {
		speed := was[0].Meters(is[0]) / step.Seconds()
		if speed > 10.001 || was[1] != is[1] || min(is[0].X, is[0].Y) < 0 || is[0].X > 300 || is[0].Y > 100 {
			t.Fatalf("from %v to %v", was, is)
		}
		if speed == 0 {
			paused++
		} else if speed >= 5 {
			moved++
		}
	})
	// A leg is about 110 m, or 15 s.
	if share := float64(paused) / float64(paused+moved); share < 0.33 || share > 0.47 {
		t.Errorf("paused for %.2f of the time", share)
	}
}

func TestCarsKeepToTheStreets(t *testing.T) {
	onStreet := func(meters, block float64) bool { return math.Abs(math.Remainder(meters, block)) < 1e-6 }
	var driven float64
	model := Manhattan(Field{600, 300}, 3, slices.Repeat([]Speeds{{1, 20}}, 10), seeded())
	watch(model, 10, 10*time.Minute, func(was, is []Point) {
		for i, p := range is {
			meters := p.Meters(was[i])
			if driven += meters; !onStreet(p.X, 200) && !onStreet(p.Y, 100) || meters > 20.001*step.Seconds() ||
				min(p.X, p.Y) < 0 || p.X > 600 || p.Y > 300 {
				t.Fatalf("from %v to %v", was[i], p)
			}
		}
	})
	if speed := driven / 10 / 600; speed < 3 {
		t.Errorf("the mean speed is %.1f m/s", speed)
	}
}

func TestCarsTurnByTheThesisOdds(t *testing.T) {
	town, east := city{2, Field{100, 100}, seeded()}, crossing{1, 0}
	for at, want := range map[crossing]map[crossing]float64{
		{1, 1}: {east: 0.5, {0, 1}: 0.25, {0, -1}: 0.25},
		{2, 1}: {{0, 1}: 0.5, {0, -1}: 0.5},
		{2, 0}: {{0, 1}: 1},
	} {
		got := map[crossing]float64{}
		for range 10_000 {
			c := &car{next: at, heading: east}
			town.turn(c)
			got[c.heading] += 1e-4
		}
		for heading, share := range got {
			if math.Abs(share-want[heading]) > 0.02 {
				t.Errorf("at %v: %v, want %v", at, got, want)
			}
		}
	}
}

func TestCarsDoNotOvertake(t *testing.T) {
	town, east := city{1, Field{10_000, 10_000}, seeded()}, crossing{1, 0}
	slow := &car{Speeds: Speeds{2, 2}, next: east, heading: east, left: 9500}
	fast := &car{Speeds: Speeds{20, 20}, next: east, heading: east, left: 10_000}
	for now := step; now < 5*time.Minute; now += step {
		town.drive([]*car{fast, slow}, now, step.Seconds())
	}
	if gap := fast.left - slow.left; gap < 90 || gap > 100 {
		t.Errorf("the fast car is %.0f m behind", gap)
	}
}

// In each, the second node leaves 30 m east of the first at 2 s, and goes 40 m north at 10 m/s.
var traces = map[string]string{
	"setdest": `#
# nodes: 2, pause: 2.00, max speed: 10.00, max x: 500.00, max y: 500.00
#
$node_(0) set X_ 100.000000000000
$node_(0) set Y_ 50.000000000000
$node_(0) set Z_ 0.000000000000
$node_(1) set X_ 130.000000000000
$node_(1) set Y_ 50.000000000000
$god_ set-dist 0 1 1
$ns_ at 2.000000000000 "$node_(1) setdest 130.000000000000 90.000000000000 10.000000000000"
$ns_ at 3.5 "$god_ set-dist 0 1 16777215"
$ns_ at 6.000000000000 "$node_(1) setdest 130.000000000000 90.000000000000 0.000000000000"
`,
	"BonnMotion": `$node_(0) set X_ 10.0
$node_(0) set Y_ 1.0E1
$node_(1) set X_ 40.0
$node_(1) set Y_ 10.0
# $ns_ at 0.0 "$node_(1) setdest 40.0 10.0 0.0"
$ns_ at 2.0 "$node_(1) setdest 40.0 50.0 10.0"
`,
	"SUMO": `$node_(4) set X_ -1.6
$node_(4) set Y_ -8
$node_(4) set Z_ 0
$ns_ at 0.0 "$node_(4) setdest -1.6 -8 0.00"
$node_(10) set X_ 28.4
$node_(10) set Y_ -8
$ns_ at 2.0 "$node_(10) setdest 28.4 2 10.00"
$ns_ at 3.0 "$node_(10) setdest 28.4 32 10.00"
`,
	"typed, out of order, and turning back before it arrives": `set god_ [God instance]
$ns at 3 "$n(1) setdest 30 40 10"; # the last leg
	$ns at 2 {$n(1)  setdest 30 20 10}
$ns at 1 "$n(1) set X_ 30"
$n(1) set Y_ 0
$n(1) set X_ 7
$n(0) set X_ 0
$n(0) set Y_ 0`,
}

func TestTracesOfEachToolArePlayed(t *testing.T) {
	for tool, text := range traces {
		trace, err := ParseTrace(tool, text, 2)
		if err != nil {
			t.Fatal(err)
		}
		model, at := trace.Play(), make([]Point, 2)
		for seconds, north := range []float64{0, 0, 10, 20, 30, 40, 40} {
			if model(time.Duration(seconds+1)*time.Second, at); at[0] != (Point{}) || at[1].Meters(Point{30, north}) > 1e-9 {
				t.Errorf("%s: at %d s: %v", tool, seconds+1, at)
			}
		}
	}
}

func TestBrokenTracesAreRefusedWithTheirLine(t *testing.T) {
	const placed = "$node_(0) set X_ 1\n$node_(0) set Y_ 1\n"
	for line, want := range map[string]string{
		`$ns_ at 1 "$node_(0) setdest 1 2 3`:     "not closed",
		`$ns_ at 1 "$node_(0) setdest 1 2"`:      "not a movement command",
		`$ns_ at 1 "$node_(0) setdest 1 2 -3"`:   "wrong speed",
		`$ns_ at 1 "$node_(0) setdest NaN 2 3"`:  "wrong x",
		`$ns_ at soon "$node_(0) setdest 1 2 3"`: "wrong time",
		`$ns_ at 1 "$node_(1) setdest 1 2 3"`:    "node 1 has no starting point",
		`$node_(1) set X_ 1`:                     "node 1 has no starting point",
		`$node_($i) set X_ 1`:                    "not a movement command",
		`0.0 12.5 30.1 4.0 15.5 30.1`:            "not a movement command",
		"$node_(1) set Z_ 1e99":                  "wrong Z_",
	} {
		if _, err := ParseTrace("f", placed+line, 2); err == nil || !strings.HasPrefix(err.Error(), "f:3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", line, err)
		}
	}
	if _, err := ParseTrace("f", traces["SUMO"], 1); err == nil || !strings.Contains(err.Error(), "too many nodes") {
		t.Errorf("past the limit: %v", err)
	}
}

const switched = `$node_(4) set X_ 0
$node_(4) set Y_ 0
$node_(4) random-motion 0
$ns_ at 9 "$g(4) stop"; # SUMO-ID: bus
$ns_ at 1 "$g(4) start"; # SUMO-ID: bus
$ns_ at 1 "$node_(4) setdest 10 0 1000000000.0" ;# init_node
$ns_ at 2 "$node_(4) setdest 30 0 10 2.0"
set RoutingAgent [$node_(4) agent 255]
$ns_ at 2 "$RoutingAgent deactivate"
$ns_ at 3 "$node_(4) switch ON" ;# inside
$ns_ at 3.5 "$node_(4) off"`

func TestEachToolsWayToSwitchANode(t *testing.T) {
	trace, err := ParseTrace("f", switched, 1)
	if err != nil {
		t.Fatal(err)
	}
	const s = time.Second
	want := []Switch{{0, 0, false}, {s, 0, true}, {2 * s, 0, false}, {3 * s, 0, true}, {7 * s / 2, 0, false}, {9 * s, 0, false}}
	at := make([]Point, 1)
	if trace.Play()(5*s, at); !slices.Equal(trace.Switches, want) || at[0] != (Point{30, 0}) {
		t.Error(trace.Switches, at)
	}
}

func FuzzParseTrace(f *testing.F) {
	f.Add(switched)
	for _, text := range traces {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := ParseTrace("f", text, 10)
		if err != nil {
			return
		}
		watch(trace.Play(), len(trace.Names), 5*time.Second, func(_, is []Point) {
			for _, p := range is {
				if inside := min(p.X, p.Y, trace.Field.Width-p.X, trace.Field.Height-p.Y) > -1e-3; !inside {
					t.Fatalf("%v is outside %v", p, trace.Field)
				}
			}
		})
	})
}

package scenario

import (
	"context"
	"reflect"
	"strings"
	"testing"

	"meshd/internal/meshlab/sim"
)

func playBy(t *testing.T, routing Routing, text string) Result {
	t.Helper()
	s, err := load(t, text).WithRouting(routing)
	if err != nil {
		t.Fatal(err)
	}
	result, err := s.Play(context.Background(), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestEveryLostPacketHasOneCauseAndAirtimeAddsUp(t *testing.T) {
	t.Parallel()
	for _, radio := range []string{"rate_mbit = 2", "standard = '802.11b'", "airtime = false"} {
		for _, routing := range []Routing{Meshd, AODV, Oracle} {
			got := playBy(t, routing, `nodes = 14
				seconds = 50
				movement = { model = "waypoint", width_m = 900, height_m = 900, max_speed_mps = 20 }
				radio = { `+radio+` }
				[[traffic]]
				flows = 6
				stop_seconds = 25
				[[event]]
				at_seconds = 15
				action = "restart"
				names = "0-6"`)
			lost := got.Unicast.LostByCause
			if len(lost) == 0 && routing != Oracle || lost["under_way"] != 0 || got.Routing != routing {
				t.Errorf("%s, %s: %+v", radio, routing, got.Unicast)
			}
			if got.Airtime == nil {
				continue
			}
			control := 0.0
			for use := range sim.Data {
				control += got.Airtime.ByKind[use.String()]
			}
			between(t, "control", got.Airtime.Control, control-0.01, control+0.01)
			if (control == 0) != (routing == Oracle) || got.Airtime.ByKind["data"] == 0 {
				t.Errorf("%s, %s: %+v", radio, routing, got.Airtime)
			}
		}
	}
}

const oneTransfer = `
	[[traffic]]
	kind = "tcp"
	from = 0
	to = 2
	`

func TestARelayWithTwoChannelsCarriesTwiceAsMuch(t *testing.T) {
	t.Parallel()
	const chain = `nodes = 3
		warmup_seconds = 2
		seconds = 12
		movement = { model = "rows", columns = 3, spacing_m = 135 }
		radio = { standard = "802.11b", rate_mbit = 2, range_m = 236 }` + oneTransfer
	one := playBy(t, Oracle, chain).TCP
	two := playBy(t, Oracle, chain+"[[node]]\nnames = 1\nchannels = [1, 6]\n[[node]]\nnames = 2\nchannels = 6").TCP
	// Two segments and an acknowledgment take 15.3 ms of a hop's channel, which makes 1,515 kbit/s.
	between(t, "on two channels", two.GoodputKbit, 1400, 1560)
	between(t, "on one", one.GoodputKbit, 500, 780)
}

func TestACutCableStallsItsTransfer(t *testing.T) {
	t.Parallel()
	const cabled = `nodes = 3
		warmup_seconds = 5
		seconds = 25
		movement = { model = "rows", spacing_m = 5000 }
		[[link]]
		names = [0, 1]
		[[link]]
		names = [1, 2]
		rate_mbit = 2
		delay_ms = 10` + oneTransfer
	whole := playBy(t, Meshd, cabled).TCP
	between(t, "goodput", whole.GoodputKbit, 1800, 1931)
	between(t, "stall", whole.LongestStallSeconds, 0.01, 0.8)
	cut := playBy(t, Meshd, cabled+"[[event]]\nat_seconds = 15\naction = 'cut'\nnames = [0, 1]").TCP
	between(t, "goodput with a cut", cut.WorstGoodputKbit, 900, 1000)
	between(t, "stall with a cut", cut.LongestStallSeconds, 9.7, 10)
}

func TestPlacesAndEndsAreDrawnUntilTheyFit(t *testing.T) {
	t.Parallel()
	s := load(t, `nodes = 8
		movement = { width_m = 900, height_m = 400, connected = true }
		[[traffic]]
		flows = 5
		min_distance_m = 300`)
	for seed := range uint64(20) {
		r := s.Start(seed)
		if !r.connected() {
			t.Errorf("seed %d is not connected", seed)
		}
		for _, f := range r.Flows {
			between(t, "distance", f.From.position().Meters(f.To[0].position()), 300, 1000)
		}
	}
}

func TestReadingsComeFromTheNodeTheScenarioOrTheCaller(t *testing.T) {
	t.Parallel()
	s := load(t, "nodes = 2\nradio.standard = '802.11g'\n[[node]]\nnames = 1\nreadings = 'none'")
	ideal := s.WithReadings(sim.IdealReadings)
	var got []sim.Readings
	for _, n := range append(s.Start(1).Nodes, ideal.Start(1).Nodes...) {
		got = append(got, n.Readings)
	}
	if !reflect.DeepEqual(got, []sim.Readings{sim.DriverReadings, sim.NoReadings, sim.IdealReadings, sim.IdealReadings}) {
		t.Error(got)
	}
}

func TestMeansAreOverAllRuns(t *testing.T) {
	t.Parallel()
	var text strings.Builder
	err := Runs{
		{Routing: AODV, Unicast: &Delivery{Offered: 100, Percent: 90, LostByCause: map[string]int64{"collisions": 2, "link_gone": 8}}},
		{Routing: AODV, Unicast: &Delivery{Offered: 200, Percent: 80, LostByCause: map[string]int64{"link_gone": 40}}},
	}.WriteMeans(&text)
	if got := text.String(); err != nil || !strings.Contains(got, "85.0% (90 80)") || !strings.Contains(got, "link_gone 14.00, collisions 1.00") {
		t.Errorf("%v: %s", err, got)
	}
}

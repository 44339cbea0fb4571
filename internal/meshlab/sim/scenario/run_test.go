package scenario

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
)

// row has its nodes in a line, each hearing only the next.
func row(nodes int) string {
	return fmt.Sprintf("nodes = %d\nmovement = { model = 'rows', columns = %[1]d, spacing_m = 180 }\n", nodes)
}

func play(t *testing.T, text string) Result {
	t.Helper()
	result, err := load(t, text).Play(t.Context(), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func between(t *testing.T, what string, got, least, most float64) {
	t.Helper()
	if got < least || got > most || math.IsNaN(got) {
		t.Errorf("%s is %v, want %v to %v", what, got, least, most)
	}
}

const busyTown = `nodes = 15
	seconds = 15
	movement = { model = "manhattan", width_m = 600, height_m = 600, blocks = 3 }
	[[node]]
	gps = true
	[[node]]
	names = 0
	config.gateway = { uplink = "eth0", capacity_mbit = 1 }
	[[traffic]]
	flows = 3
	flow_seconds = 4
	[[traffic]]
	kind = "gateway"
	[[traffic]]
	kind = "group"
	members = 4
`

func TestASeedGivesOneRunHoweverItIsWatched(t *testing.T) {
	t.Parallel()
	s := load(t, busyTown)
	first, _ := s.Play(t.Context(), 1, nil)
	r := s.Start(1)
	for r.Now() < s.Duration {
		r.Step(125 * time.Millisecond)
		r.Totals()
		r.Result()
	}
	if second := r.Finish(); !reflect.DeepEqual(first, second) {
		t.Errorf("%+v, and then %+v", first, second)
	}
	if other, _ := s.Play(t.Context(), 2, nil); other.Control.SentBytes == first.Control.SentBytes {
		t.Error("another seed gave the same run")
	}
	if slices.ContainsFunc(r.Nodes, func(n *Node) bool { return len(n.Notices) > 0 }) {
		t.Error("notices are kept")
	}
}

func TestABaselineSeesTheSameMovementAndFlows(t *testing.T) {
	t.Parallel()
	ours, theirs := load(t, busyTown).Start(1), load(t, busyTown+"[baseline]\nfixed_period_seconds = 7").Start(1)
	first := ours.Flows[0]
	ours.Step(10 * time.Second)
	theirs.Step(10 * time.Second)
	for i, n := range ours.Nodes {
		if n.position() != theirs.Nodes[i].position() {
			t.Errorf("node %d is at %v and at %v", i, n.position(), theirs.Nodes[i].position())
		}
	}
	for i, f := range ours.Flows {
		if f.From.Index != theirs.Flows[i].From.Index {
			t.Errorf("flow %d differs", i)
		}
	}
	if ours.Flows[0].From == first.From {
		t.Error("the flow did not move to a new pair")
	}
	between(t, "the fixed period", theirs.Result().PeriodSeconds, 7, 7)
}

func TestGPSGivesTheEngineItsSpeed(t *testing.T) {
	t.Parallel()
	r := load(t, "nodes = 2\nmovement = { model = 'waypoint', width_m = 1e5 }\n[[node]]\nspeed_mps = 25\n[[node]]\nnames = 0\ngps = true").Start(1)
	r.Step(15 * time.Second)
	for i, want := range []float64{25, 0} {
		_, speed := r.Nodes[i].Engine.Movement()
		between(t, "the speed", speed, want-0.5, want+0.5)
	}
}

func TestFiguresOfALineOnTheIdealAir(t *testing.T) {
	t.Parallel()
	got := play(t, row(4)+`warmup_seconds = 10
		seconds = 30
		radio.airtime = false
		[[traffic]]
		from = 0
		to = 3
		start_seconds = 5
		packets_per_second = 10
		payload_bytes = 1000`)
	got.Unicast.MedianDelayMs, got.Unicast.P95DelayMs = math.Round(got.Unicast.MedianDelayMs), math.Round(got.Unicast.P95DelayMs)
	want := Delivery{200, 200, 100, 100, 3, 3, 3, 3, 80, 3, map[string]int64{}}
	if !reflect.DeepEqual(*got.Unicast, want) || got.Air != (Air{}) || !reflect.DeepEqual(got.Modes, map[string]float64{"PM1": 100}) {
		t.Errorf("%+v in %+v", *got.Unicast, got)
	}
	between(t, "energy", got.Energy.MeanJoules, 16.3, 16.8) // idling, and 150 frames of 3 mJ
}

func TestUpdatesThatArePassedOverAreNotProcessed(t *testing.T) {
	t.Parallel()
	c := play(t, "nodes = 30\nseconds = 5\nmovement = { width_m = 600, height_m = 600 }").Control
	between(t, "the share processed", c.ProcessedBytes/c.ReceivedBytes, 0.3, 0.95)
}

func TestEventsBreakAndMendAPath(t *testing.T) {
	t.Parallel()
	for breaks, mends := range map[string]string{"'off'\nnames = 1": "'on'\nnames = 1", "'cut'\nnames = [2, 1]": "'mend'\nnames = '1-2'"} {
		d := play(t, row(3)+"warmup_seconds = 5\nseconds = 105\n[[traffic]]\nfrom = 0\nto = 2\n"+
			"[[event]]\nat_seconds = 20\naction = "+breaks+"\n[[event]]\nat_seconds = 30\naction = "+mends).Unicast
		between(t, "delivery", d.Percent, 75, 94)
		between(t, "delivery while there was a path", d.ReachablePercent, d.Percent+5, 100)
	}
}

func TestAFlatBatteryEndsTheNode(t *testing.T) {
	t.Parallel()
	got := play(t, row(3)+`seconds = 100
		radio.idle_watts = 1
		[[node]]
		names = 1
		battery_percent = 100
		battery_joules = 80
		[[event]]
		at_seconds = 90
		action = "restart"
		names = 1`)
	if got.Energy.Flat != 1 || got.Energy.Batteries != 1 || got.Energy.LowestLeftPercent != 0 {
		t.Fatalf("%+v", got.Energy)
	}
	between(t, "its life", *got.Energy.FirstFlatSeconds, 79, 80.5)
	between(t, "time off", got.Modes["off"], 6, 7)
	between(t, "time on demand", got.Modes["RM"], 20, 90) // from 82% on, and its neighbors follow
}

func TestAnUplinkCarriesItsCapacityUntilItDies(t *testing.T) {
	t.Parallel()
	d := play(t, row(3)+`warmup_seconds = 10
		seconds = 30
		[[node]]
		names = 0
		config.gateway.uplink = "eth0"
		uplink_mbit = 0.5
		[[traffic]]
		kind = "gateway"
		from = 2
		packets_per_second = 125
		payload_bytes = 972
		[[event]]
		at_seconds = 20
		action = "uplink_down"
		names = 0`).Gateway
	between(t, "delivery", d.Percent, 24.5, 26)
	between(t, "delivery while it was up", d.ReachablePercent, 49, 52)
	between(t, "delay", d.MedianDelayMs, 50, 70)
}

func TestAGroupPacketCountsForEachMemberButItsSender(t *testing.T) {
	t.Parallel()
	d := play(t, row(4)+"warmup_seconds = 10\nseconds = 20\nradio.airtime = false\n[[traffic]]\nkind = 'group'\nfrom = 0\nto = [0, 1, 3]").Group
	if d.Offered != 80 || d.Delivered != 80 || d.ReachablePercent != 100 || d.MeanHops != 2 || d.FramesPerPacket < 3 {
		t.Errorf("%+v", *d)
	}
}

func TestFilesGiveLinksAndMovement(t *testing.T) {
	t.Parallel()
	r := load(t, "topology = { file = 'leipzig.json', link_types = ['wifi'], largest_island = true }").Start(1)
	a, b := r.Nodes[0], r.Nodes[1]
	if len(r.Nodes) != 2 || a.Name != "a" || len(a.Links()) != 1 || a.Link(b.Node).Loss != 0.25 || b.Link(a.Node).Loss != 0 {
		t.Errorf("%v: %v and %v", r.Nodes, a.Links(), b.Links())
	}
	if _, err := r.AddNode(0, 0); err == nil || r.Placed {
		t.Error("a node was placed")
	}
	d := play(t, "seconds = 20\nwarmup_seconds = 5\nmovement = { model = 'ns2', file = 'away.ns' }\n[[traffic]]").Unicast
	between(t, "delivery", d.Percent, 33, 37)
}

func TestTheSpatialIndexFindsEveryLink(t *testing.T) {
	t.Parallel()
	r := load(t, "nodes = 200\nmovement = { width_m = 2000, height_m = 2000 }").Start(1)
	if err := r.MoveTo(r.Nodes[0], -20, -20); err != nil {
		t.Fatal(err)
	}
	for _, a := range r.Nodes {
		var want []sim.Link
		for _, b := range r.Nodes {
			if l := r.scenario.radio.link(b.Node, a.position().Meters(b.position())); a != b && l.Loss < 1 {
				want = append(want, l)
			}
		}
		if !slices.Equal(a.Links(), want) {
			t.Fatalf("%v has %v, want %v", a, a.Links(), want)
		}
	}
	for meters, want := range map[float64]float64{0: 0, 210: 0, 250: 0.5, 298: 1} {
		between(t, fmt.Sprint("loss at ", meters), r.scenario.radio.link(nil, meters).Loss, want, want)
	}
}

func TestALiveRunCanBeRearranged(t *testing.T) {
	t.Parallel()
	r := load(t, row(2)).Start(1)
	a, b := r.Nodes[0], r.Nodes[1]
	reaches := func() bool {
		r.Step(2 * time.Minute)
		_, arrives := a.Path(b.Addr)
		return arrives
	}
	if err := r.MoveTo(b, 360, 0); err != nil || reaches() {
		t.Fatal("it is still in reach:", err)
	}
	relay, err := r.AddNode(180, 0)
	if err != nil || relay.Name != "2" || !reaches() {
		t.Fatal("the relay did not help:", err)
	}
	if r.Switch(relay, false); reaches() {
		t.Error("the relay is still at work")
	}
	if r.MoveTo(a, math.NaN(), 0) == nil {
		t.Error("a node was moved to nowhere")
	}
}

func TestPlayStopsWhenItIsCanceled(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := load(t, row(2)).Play(ctx, 1, func(time.Duration) { cancel() }); err == nil {
		t.Error("it ran on")
	}
}

func TestSensingFurtherRevealsHiddenNodes(t *testing.T) {
	t.Parallel()
	collisions := func(senseRange int) float64 {
		return float64(play(t, row(3)+fmt.Sprintf(`seconds = 10
			radio = { edge_db = 0, sense_range_m = %d }
			[[traffic]]
			flows = 2
			to = 1
			packets_per_second = 2000`, senseRange)).Air.Collisions)
	}
	between(t, "the share of collisions that remain", collisions(400)/collisions(300), 0.01, 0.5)
}

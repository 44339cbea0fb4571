package bench

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestOnlyPacketsSentOnASoundPathCount(t *testing.T) {
	const fates = "++-+--++-+" // by packet number
	sent := 0
	a := &account{sent: func() int { return sent }, received: func(from, before int) int { return strings.Count(fates[from:before], "+") }}
	for _, sound := range []bool{true, true, false, false, true} {
		sent += 2
		a.note(sound)
	}
	var sound, all tally
	sound.addSound(a)
	all.addAll(a)
	if sound != (tally{sent: 6, received: 4}) || all != (tally{sent: 10, received: 6}) {
		t.Errorf("on a sound path %+v, and in all %+v", sound, all)
	}
	r := newRun("meshd", 1)
	r.recordShare(delivery, all)
	r.recordShare(soundDelivery, tally{})
	if diff := cmp.Diff(map[string]float64{"delivery_percent": 60}, r.Figures); diff != "" {
		t.Error(diff)
	}
}

// leaking has a heap that soon reaches its size, routes that come and go, and one node that is never restarted and leaks descriptors.
func leaking() (samples []Sample) {
	for moment := range 20 {
		for node := range 4 {
			s := Sample{
				Seconds: float64(30 * moment), Node: node, NeverRestarted: neverRestarted(node, 4),
				PrivateMiB: min(2+float64(moment)/4, 4), Descriptors: 10, KernelRoutes: 30 * ((moment + node) % 2),
			}
			if node == 1 {
				s.Descriptors += moment / 2
			}
			samples = append(samples, s)
		}
	}
	return samples
}

func TestOneLeakingNodeShows(t *testing.T) {
	want := []Trend{
		{"private_mib", true, [4]float64{3, 4, 4, 4}, true},
		{"descriptors", true, [4]float64{12, 14, 17, 19}, false},
		{"kernel_routes", true, [4]float64{30, 30, 30, 30}, true},
		{"private_mib", false, [4]float64{3, 4, 4, 4}, true},
		{"descriptors", false, [4]float64{10, 10, 10, 10}, true},
		{"kernel_routes", false, [4]float64{30, 30, 30, 30}, true},
	}
	if diff := cmp.Diff(want, trendsOf(leaking())); diff != "" {
		t.Error(diff)
	}
	for _, moments := range []int{0, 3} {
		if trends := trendsOf(leaking()[:4*moments]); trends != nil {
			t.Errorf("%d moments gave a verdict: %v", moments, trends)
		}
	}
}

func sampleReport() Report {
	s := defaults[0]
	s.daemons = []daemon{daemons[0], daemons[3]}
	result := s.newResult()
	for i, bytes := range []float64{5.04, 9, 4.5} {
		ours, theirs := newRun("meshd", uint64(i+1)), newRun("bird", uint64(i+1))
		ours.record(atRest.bytes, bytes)
		ours.record(looped, 0)
		if i == 0 {
			ours.Trends, theirs.Error = trendsOf(leaking()), printable("it said\x1b[2J no")
		} else {
			theirs.recordBound(worstOutage, float64(20*i), i == 2)
		}
		result.add([]Run{ours, theirs}, float64(80-i))
	}
	return Report{CPUs: 2, Kernel: "6.1", Versions: map[string]string{"meshd": "meshd 1", "bird": "BIRD 2"}, Scenarios: []Result{result}}
}

func TestTable(t *testing.T) {
	const want = `grid: 49 nodes, 64 s after a warm-up of 45 s, cuts: 5; median (range) of 3 seeds
                               meshd           bird
At rest: bytes/s               5.0 (4.5-9.0)   -
Outage after a cut: worst, s   -               >=30.00 (20.00-40.00)
Packets lost to loops          0               -
The machine was 80% busy, which bends times and delivery. Run fewer labs at once, or fewer nodes.

meshd, seed 1: peak by quarter   nodes never restarted      the others
  private memory, MiB            3.0  4.0  4.0  4.0  flat   3.0  4.0  4.0  4.0  flat
  descriptors                    12   14   17   19   GREW   10   10   10   10   flat
  kernel routes                  30   30   30   30   flat   30   30   30   30   flat

bird ended early with seed 1: it said [2J no

Costs are for each node. Linux 6.1, CPUs: 2; BIRD 2; meshd 1.
`
	var got strings.Builder
	if err := sampleReport().WriteText(&got); err != nil || got.String() != want {
		t.Errorf("error %v, table:\n%s", err, got.String())
	}
}

func TestJSONNames(t *testing.T) {
	text, err := json.Marshal(sampleReport())
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`{"cpus":2,"kernel":"6.1","versions":{"bird":"BIRD 2","meshd":"meshd 1"},"scenarios":[{"name":"grid","nodes":49,` +
			`"warmup_seconds":45,"measured_seconds":64,"cuts":5,"machine_busy_percent":80,"daemons":[{"name":"meshd","figures":{`,
		`"rest_bytes_per_second":{"median":5.04,"min":4.5,"max":9}`,
		`"worst_outage_seconds":{"median":30,"min":20,"max":40,"at_least":true}`,
		`"runs":[{"daemon":"bird","seed":1,"figures":{},"error":"it said [2J no"}`,
		`"seed":3,"figures":{"worst_outage_seconds":40},"at_least":["worst_outage_seconds"]}`,
		`{"resource":"descriptors","never_restarted":true,"peak_by_quarter":[12,14,17,19],"flat":false}`,
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("no %s in %s", want, text)
		}
	}
}

func TestTheDocsNameEveryFigure(t *testing.T) {
	page, err := os.ReadFile("../../../docs/bench.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range figures {
		if !strings.Contains(string(page), "`"+f.name+"`") {
			t.Errorf("docs/bench.md lacks %s", f.name)
		}
	}
}

package scenario

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func cpuTime(b *testing.B) time.Duration {
	var usage unix.Rusage
	if err := unix.Getrusage(unix.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkVANET runs the first 20 s of vanet-1000.toml, and of smaller towns that are as dense.
// Ten small towns in step do a small town's work for each event, with a large one's load on the CPU's caches.
func BenchmarkVANET(b *testing.B) {
	text, err := os.ReadFile("../../../../configs/scenarios/vanet-1000.toml")
	if err != nil {
		b.Fatal(err)
	}
	for _, size := range []struct{ towns, nodes int }{{1, 100}, {1, 300}, {1, 1000}, {10, 100}} {
		b.Run(fmt.Sprintf("%dx%d", size.towns, size.nodes), func(b *testing.B) {
			nodes := size.nodes
			blocks := math.Round(25 * math.Sqrt(float64(nodes)/1000))
			s, err := Parse("vanet", []byte(strings.NewReplacer(
				"nodes = 1000", fmt.Sprint("nodes = ", nodes), "flows = 100", fmt.Sprint("flows = ", nodes/10),
				"= 5000", fmt.Sprint("= ", 200*blocks), "blocks = 25", fmt.Sprint("blocks = ", blocks),
			).Replace(string(text))))
			if err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				began := cpuTime(b)
				events := runInStep(s, size.towns, 20*time.Second)
				b.ReportMetric(float64(cpuTime(b)-began)/float64(events), "cpu-ns/event")
			}
		})
	}
}

func runInStep(s *Scenario, count int, duration time.Duration) (events uint64) {
	const step = 100 * time.Microsecond
	var runs []*Run
	for seed := range uint64(count) {
		runs = append(runs, s.Start(1+seed))
	}
	for range duration / step {
		for _, r := range runs {
			r.Step(step)
		}
	}
	for _, r := range runs {
		events += r.net.Events()
	}
	return events
}

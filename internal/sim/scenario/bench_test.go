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
func BenchmarkVANET(b *testing.B) {
	text, err := os.ReadFile("../../../configs/scenarios/vanet-1000.toml")
	if err != nil {
		b.Fatal(err)
	}
	for _, nodes := range []int{100, 300, 1000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			blocks := math.Round(25 * math.Sqrt(float64(nodes)/1000))
			s, err := Parse("vanet", []byte(strings.NewReplacer(
				"nodes = 1000", fmt.Sprint("nodes = ", nodes), "flows = 100", fmt.Sprint("flows = ", nodes/10),
				"= 5000", fmt.Sprint("= ", 200*blocks), "blocks = 25", fmt.Sprint("blocks = ", blocks),
			).Replace(string(text))))
			if err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				began, r := cpuTime(b), s.Start(1)
				r.Step(20 * time.Second)
				b.ReportMetric(float64(cpuTime(b)-began)/float64(r.net.Events()), "cpu-ns/event")
				b.ReportMetric(float64(r.net.Events()), "events")
			}
		})
	}
}

package scenario

import (
	"flag"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
)

var mapKeys = flag.String("topology", "", "keys of a scenario's topology table, for BenchmarkGrowth to run in place of its grids")

// BenchmarkGrowth starts still meshes cold, on the ideal air, and leaves them at rest for ten minutes.
func BenchmarkGrowth(b *testing.B) {
	const air = "seconds = 600\nradio.airtime = false\nradio.tries = 4\n"
	if *mapKeys != "" {
		grow(b, air+"topology = {"+*mapKeys+"}")
		return
	}
	for _, nodes := range []int{49, 196, 784} {
		b.Run(strconv.Itoa(nodes), func(b *testing.B) {
			grow(b, air+"radio.edge_db = 0\nradio.signals = false\nmovement.model = 'rows'\nnodes = "+strconv.Itoa(nodes))
		})
	}
}

func grow(b *testing.B, text string) {
	s, err := Parse("growth", []byte(text))
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		before := liveHeap()
		r := s.Start(1)
		nodes := r.net.Nodes
		for !allConnected(nodes) && r.Now() < 5*time.Minute {
			r.Step(max(r.Now()/20, 100*time.Millisecond))
		}
		b.ReportMetric(r.Now().Seconds(), "s-to-connect")
		r.Step(max(5*time.Minute-r.Now(), 0))
		total, _ := drainSent(nodes)
		b.ReportMetric(total/1000/float64(len(nodes)), "kB-to-start")
		r.Step(5 * time.Minute)
		total, most := drainSent(nodes)
		b.ReportMetric(total/300/float64(len(nodes)), "mean-B/s")
		b.ReportMetric(most/300, "most-B/s")
		b.ReportMetric((liveHeap()-before)/1000/float64(len(nodes)), "heap-kB")
		b.ReportMetric(float64(len(r.Nodes)), "nodes")
	}
}

func allConnected(nodes []*sim.Node) bool {
	return !slices.ContainsFunc(nodes, func(from *sim.Node) bool {
		return slices.ContainsFunc(nodes, func(to *sim.Node) bool {
			_, arrives := from.Path(to.Addr)
			return !arrives
		})
	})
}

// drainSent returns the bytes that all nodes have sent since the last call, and the most that one has.
func drainSent(nodes []*sim.Node) (total, most float64) {
	for _, n := range nodes {
		sent := 0.0
		for _, volume := range n.Sent {
			sent += float64(volume.Bytes)
		}
		clear(n.Sent[:])
		total, most = total+sent, max(most, sent)
	}
	return total, most
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

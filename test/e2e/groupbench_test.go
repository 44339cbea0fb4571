package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// cpuTime is all that the node's meshd has used.
func cpuTime(t testing.TB, n *lab.Node) time.Duration {
	usage, err := n.Usage()
	if err != nil {
		t.Fatal(err)
	}
	return usage.CPU
}

// BenchmarkGroupStream sends 1,000 datagrams of 512 bytes a second over three hops, a second for each iteration:
//
//	go test ./test/e2e -run '^$' -bench GroupStream -benchtime 20x
//
// In a chain every node but the sender is a member, which shows the delay that each hop adds. In a ladder two
// nodes side by side can relay at each step, so that flooding has paths to spare, and only the far end is a member.
func BenchmarkGroupStream(b *testing.B) {
	for _, shape := range []string{"chain", "lossy-chain", "lossy-ladder"} {
		for _, kind := range []string{"mesh", "tree", "flood"} {
			b.Run(shape+"/"+kind, func(b *testing.B) { benchmarkStream(b, shape, kind) })
		}
	}
}

func benchmarkStream(b *testing.B, shape, kind string) {
	l := labtest.New(b, map[bool]int{false: 4, true: 6}[shape == "lossy-ladder"])
	air, n := l.NewAir("wlan0", 32, l.Nodes...), l.Nodes
	links, listeners := lab.Chain(n[:4]...), n[1:4]
	if len(n) > 4 {
		links, listeners = slices.Concat(links, lab.Chain(n[0], n[4], n[5], n[3]), lab.Chain(n[4], n[1], n[5], n[2], n[4])), n[3:4]
	}
	if shape != "chain" {
		for i := range links {
			links[i].Loss = 0.2
		}
	}
	air.Set(links...)
	l.Start(carrying(kind)...)
	labtest.Eventually(b, func() error { _, err := n[3].Path(n[0]); return err })
	var members []*lab.Member
	for _, node := range listeners {
		members = append(members, node.Join(team, nil))
	}
	frames, s := air.Count(framesPort), n[0].Stream(team, 1000)
	hear(b, s, members...)
	s.WaitSent(3000)

	var used []time.Duration
	for _, node := range n[:4] {
		used = append(used, cpuTime(b, node))
	}
	began, first, framesBefore := time.Now(), s.Sent(), frames()
	for b.Loop() {
		s.WaitSent(1000)
	}
	sent := s.Sent() - first
	b.ReportMetric(float64(frames()-framesBefore)/float64(sent), "frames/packet")
	for i, node := range n[:4] {
		b.ReportMetric(100*float64(cpuTime(b, node)-used[i])/float64(time.Since(began)), fmt.Sprintf("%%cpu-%v", node))
	}
	s.WaitSent(500) // for stragglers
	for _, member := range members {
		r, hops := member.Of(s, first, first+sent), member.Node.Index
		if r.Received == 0 || r.Duplicates > 0 {
			b.Fatalf("%v had %d packets, and %d duplicates", member.Node, r.Received, r.Duplicates)
		}
		slices.Sort(r.Delays)
		b.ReportMetric(float64(r.Delays[r.Received/2].Microseconds()), fmt.Sprint("median-µs-hop", hops))
		if hops == 3 {
			b.ReportMetric(float64(r.Delays[r.Received*99/100].Microseconds()), "p99-µs-hop3")
			b.ReportMetric(100*float64(sent-r.Received)/float64(sent), "%lost")
		}
	}
	b.ReportMetric(0, "ns/op")
}

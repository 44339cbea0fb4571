package bench

import (
	"slices"
	"time"
)

const quarters = 4

// Sample is what one node's daemon holds at one moment of a soak.
type Sample struct {
	Seconds        float64 `json:"seconds"`
	Node           int     `json:"node"`
	NeverRestarted bool    `json:"never_restarted"`
	PrivateMiB     float64 `json:"private_mib"`
	Goroutines     int     `json:"goroutines,omitempty"`
	Descriptors    int     `json:"descriptors"`
	KernelRoutes   int     `json:"kernel_routes"`
}

func (s *soaking) sample(now time.Duration) {
	for i, n := range s.lab.Nodes {
		if !s.alive[n] {
			continue
		}
		u := s.usage(n)
		sample := Sample{
			Seconds: now.Seconds(), Node: i, NeverRestarted: neverRestarted(i, s.nodes),
			PrivateMiB: roundTo(mib(u.PrivateKiB), 2), Descriptors: u.Descriptors, KernelRoutes: len(n.Routes()),
		}
		if s.daemon.isMeshd() {
			s.answers(func() error {
				metrics, err := n.Metrics()
				if err == nil {
					sample.Goroutines = int(metrics["go_goroutines"])
					s.tally(reactiveShare).sent++
					s.tally(reactiveShare).received += int(metrics[`meshd_mode{mode="RM"}`])
				}
				return err
			})
		}
		s.Samples = append(s.Samples, sample)
	}
}

// A resource may grow by a tenth and its slack, and still count as flat.
type resource struct {
	figure
	slack float64
	of    func(Sample) float64
}

var resources = []resource{
	{figure{"private_mib", "private memory, MiB", 1}, 0.1, func(s Sample) float64 { return s.PrivateMiB }},
	{figure{"goroutines", "goroutines", 0}, 3, func(s Sample) float64 { return float64(s.Goroutines) }}, // the scrape has a few of its own
	{figure{"descriptors", "descriptors", 0}, 1, func(s Sample) float64 { return float64(s.Descriptors) }},
	{figure{"kernel_routes", "kernel routes", 0}, 2, func(s Sample) float64 { return float64(s.KernelRoutes) }},
}

// Trend is the most of a resource that any of some nodes held, in each quarter of a soak.
type Trend struct {
	Resource       string            `json:"resource"`
	NeverRestarted bool              `json:"never_restarted"`
	Peaks          [quarters]float64 `json:"peak_by_quarter"`
	// Flat compares the last quarter with the higher of the first two, since a heap takes a while to reach its size.
	Flat bool `json:"flat"`
}

// trendsOf takes samples in the order of time. It gives none for a resource that was not measured in every quarter.
func trendsOf(samples []Sample) (trends []Trend) {
	var moments []float64
	for _, s := range samples {
		moments = append(moments, s.Seconds)
	}
	moments = slices.Compact(moments)
	for _, steady := range []bool{true, false} {
		for _, r := range resources {
			t := Trend{Resource: r.name, NeverRestarted: steady}
			for _, s := range samples {
				if moment, _ := slices.BinarySearch(moments, s.Seconds); s.NeverRestarted == steady {
					peak := &t.Peaks[moment*quarters/len(moments)]
					*peak = max(*peak, r.of(s))
				}
			}
			t.Flat = t.Peaks[3] <= 1.1*max(t.Peaks[0], t.Peaks[1])+r.slack
			if !slices.Contains(t.Peaks[:], 0) {
				trends = append(trends, t)
			}
		}
	}
	return trends
}

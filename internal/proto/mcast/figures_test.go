package mcast_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/mcast"
)

// scattered is a 6x6 grid with a sender and six members in random places.
func scattered(t testing.TB, kind mcast.Forwarding, loss float64, seed uint64) (w *world, sender int, members []int) {
	w = grid(t, kind, 6, 6, loss, seed).start()
	places := w.Random.Perm(len(w.Nodes))
	for _, i := range places[1:7] {
		w.Nodes[i].JoinGroup(voice)
	}
	w.Run(5 * time.Second)
	return w, places[0], places[1:7]
}

// stream sends for 30 s. It returns the delivery, and all frames as a share of one for each node and packet.
func (w *world) stream(sender int) (delivery, cost float64) {
	f := w.flow(sender)
	spent := w.spent(30 * time.Second)
	w.finish(0, f)
	return f.Delivery(), float64(spent.data+spent.control) / float64(len(f.SentAt)*len(w.Nodes))
}

// outage cuts off a forwarder of a running stream, and returns the longest silence at any member.
func (w *world) outage(sender int, members []int) (longest time.Duration) {
	f := w.flow(sender)
	w.Run(5*time.Second + time.Duration(w.Random.IntN(9000))*time.Millisecond)
	forwarders := slices.DeleteFunc(w.forwarders(), func(i int) bool { return i == sender })
	victim, cutAt := forwarders[w.Random.IntN(len(forwarders))], w.Now()
	w.isolate(w.Nodes[victim])
	w.Run(6 * time.Second)
	for _, i := range members {
		if i != victim {
			longest = max(longest, w.longestSilence(f, i, cutAt))
		}
	}
	w.finish(0, f)
	return longest
}

func TestAGridDeliversAllForFarLessThanFlooding(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		for seed := range uint64(2) {
			w, sender, _ := scattered(t, kind, 0, seed)
			if delivery, cost := w.stream(sender); delivery < 0.99 || cost > 0.7 {
				t.Errorf("seed %d: delivery %.3f at %.2f of flooding's frames", seed, delivery, cost)
			}
		}
	})
}

func TestAStreamIsBackSoonAfterAForwarderIsCutOff(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		for seed := range uint64(3) {
			w, sender, members := scattered(t, kind, 0, seed)
			if silence := w.outage(sender, members); silence > 3*time.Second {
				t.Errorf("seed %d: silent for %v", seed, silence)
			}
		}
	})
}

// Three hops that each lose a fifth deliver 51%, whatever forwards.
func TestLossCostsALineNoMoreThanItCostsFlooding(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind mcast.Forwarding) {
		for seed := range uint64(4) {
			if delivery, _ := grid(t, kind, 4, 1, 0.2, seed).start().join(3).stream(0); delivery < 0.45 {
				t.Errorf("seed %d: delivery %.2f", seed, delivery)
			}
		}
	})
}

func TestAMeshAddsPathsWhereLinksAreLossy(t *testing.T) {
	t.Parallel()
	// One path of two hops delivers 64%, and two deliver 87%.
	w := newWorld(t, mcast.Mesh, 4, 1).path(0.2, 0, 1, 3, 2, 0).start().join(3)
	if delivery, _ := w.stream(0); delivery < 0.78 {
		t.Errorf("delivery %.2f", delivery)
	}
}

// BenchmarkGrid compares the kinds over as many seeds as there are iterations.
func BenchmarkGrid(b *testing.B) {
	for _, loss := range []float64{0, 0.2} {
		for _, kind := range []mcast.Forwarding{mcast.Mesh, mcast.Tree, mcast.Flood} {
			b.Run(fmt.Sprintf("loss=%v/%s", loss, kind), func(b *testing.B) {
				var deliveries, costs, outages []float64
				for seed := uint64(0); b.Loop(); seed++ {
					w, sender, _ := scattered(b, kind, loss, seed)
					delivery, cost := w.stream(sender)
					deliveries, costs = append(deliveries, 100*delivery), append(costs, cost)
					w, sender, members := scattered(b, kind, loss, seed)
					outages = append(outages, w.outage(sender, members).Seconds())
				}
				b.ReportMetric(mean(deliveries), "%delivered")
				b.ReportMetric(slices.Min(deliveries), "%least")
				b.ReportMetric(mean(costs), "cost")
				b.ReportMetric(slices.Max(costs), "most-cost")
				b.ReportMetric(slices.Max(outages), "s-longest-outage")
			})
		}
	}
}

func mean(values []float64) (m float64) {
	for _, v := range values {
		m += v / float64(len(values))
	}
	return m
}

package genetic_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"meshd/internal/proto/balance/genetic"
)

// scatter places nodes on a unit square, the first and last at opposite corners, and links those in range.
func scatter(seed uint64, nodes int, reach float64, loaded bool) genetic.Map {
	random, m := rand.New(rand.NewPCG(seed, 0)), make(genetic.Map, nodes)
	x, y := make([]float64, nodes), make([]float64, nodes)
	for i := range m {
		x[i], y[i] = random.Float64(), random.Float64()
		if loaded {
			m[i].Load = random.IntN(100)
		}
		m[i].Bandwidth = (100 - m[i].Load) * (1 + random.IntN(3))
		if !loaded {
			m[i].Bandwidth = 100
		}
	}
	x[0], y[0], x[nodes-1], y[nodes-1] = 0.1, 0.1, 0.9, 0.9
	for i := range m {
		for j := range i {
			if length := 10 + random.IntN(6); math.Hypot(x[i]-x[j], y[i]-y[j]) < reach {
				m[i].Edges, m[j].Edges = append(m[i].Edges, genetic.Edge{To: j, Length: length}), append(m[j].Edges, genetic.Edge{To: i, Length: length})
			}
		}
	}
	return m
}

// every lists all paths with no cycle, as the paper does.
func every(m genetic.Map, way []int) (paths []genetic.Path) {
	at := way[len(way)-1]
	if at == len(m)-1 {
		return []genetic.Path{m.Measure(slices.Clone(way))}
	}
	for _, edge := range m[at].Edges {
		if !slices.Contains(way, edge.To) {
			paths = append(paths, every(m, append(way, edge.To))...)
		}
	}
	return paths
}

type comparison struct {
	maps, optimal, asShortest               int
	fitness, best, shortest                 int // summed
	load, shortestLoad, length, leastLength int
}

func compare(t *testing.T, loaded bool) (c comparison) {
	for seed := range uint64(400) {
		m := scatter(seed, 8+int(seed%5), 0.5, loaded)
		all := every(m, []int{0})
		got, found := m.Choose()
		if found != (len(all) > 0) {
			t.Fatalf("seed %d: found is %v, of %d paths", seed, found, len(all))
		}
		if !found {
			continue
		}
		if !slices.ContainsFunc(all, func(p genetic.Path) bool { return reflect.DeepEqual(p, got) }) {
			t.Fatalf("seed %d: %+v is no path, or has a cycle", seed, got)
		}
		ideal, shortest := genetic.Ideal(all), slices.MinFunc(all, func(a, b genetic.Path) int { return a.Length - b.Length })
		fitness, best := got.Fitness(ideal), genetic.Fittest(all).Fitness(ideal)
		c.maps, c.fitness, c.best, c.shortest = c.maps+1, c.fitness+fitness, c.best+best, c.shortest+shortest.Fitness(ideal)
		c.load, c.shortestLoad, c.length, c.leastLength = c.load+got.Load, c.shortestLoad+shortest.Load, c.length+got.Length, c.leastLength+shortest.Length
		if fitness == best {
			c.optimal++
		}
		if fitness <= shortest.Fitness(ideal) {
			c.asShortest++
		}
	}
	t.Logf("%d maps: optimal in %d, no better than the shortest path in %d", c.maps, c.optimal, c.asShortest)
	t.Logf("mean fitness %d (exhaustive %d, shortest %d), peak load %d%% (shortest %d%%), length %d (shortest %d)",
		c.fitness/c.maps, c.best/c.maps, c.shortest/c.maps, c.load/c.maps, c.shortestLoad/c.maps, c.length/c.maps, c.leastLength/c.maps)
	return c
}

func TestItComesCloseToExhaustiveSearchAndBeatsTheShortestPath(t *testing.T) {
	if c := compare(t, true); c.optimal < c.maps*97/100 || c.fitness <= c.shortest || c.load >= c.shortestLoad {
		t.Errorf("%+v", c)
	}
}

func TestWithNoLoadItTakesTheShortestPath(t *testing.T) {
	if c := compare(t, false); c.length != c.leastLength {
		t.Errorf("%+v", c)
	}
}

// ladder has a choice of two relays at each of many stages, and so far more paths than are ever listed.
func ladder(random *rand.Rand, stages int) (m genetic.Map) {
	relay := func(to int) genetic.Node {
		return genetic.Node{Load: random.IntN(100), Bandwidth: 1 + random.IntN(100), Edges: []genetic.Edge{{To: to, Length: 10 + random.IntN(30)}}}
	}
	for i := 0; i < 3*stages; i += 3 {
		fork := genetic.Node{Bandwidth: 100, Edges: []genetic.Edge{{To: i + 1, Length: 10}, {To: i + 2, Length: 10}}}
		m = append(m, fork, relay(i+3), relay(i+3))
	}
	return append(m, genetic.Node{})
}

func TestCrossoverFindsWhatSeedingMisses(t *testing.T) {
	gained := 0
	for seed := range uint64(50) {
		m := ladder(rand.New(rand.NewPCG(seed, 0)), 12)
		chosen, _ := m.Choose()
		seeded := m.Seeded()
		if ideal := genetic.Ideal(append(seeded, chosen)); chosen.Fitness(ideal) > genetic.Fittest(seeded).Fitness(ideal) {
			gained++
		}
	}
	t.Logf("a child was fitter than every seed in %d of 50 maps", gained)
	if gained == 0 {
		t.Fail()
	}
}

func TestTheSameMapGivesTheSamePath(t *testing.T) {
	first, found := scatter(1, 57, 0.9, true).Choose()
	if second, _ := scatter(1, 57, 0.9, true).Choose(); !found || !reflect.DeepEqual(first, second) {
		t.Errorf("%+v, and then %+v", first, second)
	}
}

// BenchmarkLargestMap has as many nodes as a local map can, nearly all in range of each other.
func BenchmarkLargestMap(b *testing.B) {
	m := scatter(1, 57, 0.9, true)
	for b.Loop() {
		m.Choose()
	}
}

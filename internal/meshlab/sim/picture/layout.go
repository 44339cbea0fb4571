package picture

import (
	"math"
	"math/rand/v2"
	"slices"
)

const (
	hopLength = 100
	// The drawing is turned to suit a view this much wider than high.
	viewAspect = 1.3
)

// layOut places nodes so that their distances match the hops between them.
// links has each node's neighbors. The same links always give the same places.
//
// It visits pairs in random order and moves each toward its right distance, by less in each round.
func layOut(links [][]int) (places []point) {
	const rounds, lastStep = 40, 0.02
	random := rand.New(rand.NewPCG(1, 1))
	pairs, longest := distances(links)
	for range links {
		places = append(places, point{random.Float64(), random.Float64()})
	}
	for round := range rounds {
		step := longest * longest * math.Pow(lastStep/(longest*longest), float64(round)/(rounds-1))
		random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		for _, p := range pairs {
			a, b := &places[p.a], &places[p.b]
			east, north := b.x-a.x, b.y-a.y
			apart := max(math.Hypot(east, north), 1e-9)
			pull := min(step/(p.hops*p.hops), 1) * (apart - p.hops) / apart / 2
			a.x, a.y, b.x, b.y = a.x+pull*east, a.y+pull*north, b.x-pull*east, b.y-pull*north
		}
	}
	best := turn(places, 0)
	for degrees := range 180 {
		if turned := turn(places, float64(degrees)*math.Pi/180); viewNeeded(turned) < viewNeeded(best) {
			best = turned
		}
	}
	return best
}

type pair struct {
	a, b int
	hops float64
}

// distances counts hops between all pairs. Islands are kept apart, but in sight of each other.
func distances(links [][]int) (pairs []pair, longest float64) {
	longest = 1
	for a := range links {
		hops := make([]float64, len(links))
		for queue := []int{a}; len(queue) > 0; queue = queue[1:] {
			for _, next := range links[queue[0]] {
				if next != a && hops[next] == 0 {
					hops[next], queue = hops[queue[0]]+1, append(queue, next)
				}
			}
		}
		for b := range a {
			pairs = append(pairs, pair{a, b, hops[b]})
		}
		longest = max(longest, slices.Max(hops))
	}
	for i := range pairs {
		if pairs[i].hops == 0 {
			pairs[i].hops = 0.6*longest + 1.5
		}
	}
	return pairs, longest + 1
}

// turn rotates the places, and scales them from hops.
func turn(places []point, angle float64) (turned []point) {
	sin, cos := math.Sincos(angle)
	for _, p := range places {
		turned = append(turned, point{hopLength * (p.x*cos - p.y*sin), hopLength * (p.x*sin + p.y*cos)})
	}
	return turned
}

// viewNeeded is the width of a view that holds all the places. Of two that are alike, the flatter needs less.
func viewNeeded(places []point) float64 {
	low, high := places[0], places[0]
	for _, p := range places {
		low, high = point{min(low.x, p.x), min(low.y, p.y)}, point{max(high.x, p.x), max(high.y, p.y)}
	}
	return max(high.x-low.x, viewAspect*(high.y-low.y)) + (high.y-low.y)/2
}

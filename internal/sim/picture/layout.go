package picture

import (
	"math"
	"math/rand/v2"
	"slices"
)

const (
	hopLength = 100
	// The drawing is turned to suit a view this much wider than high.
	viewAspect = 1.8
)

// layOut places nodes so that their distances match the hops between them, and returns the size of the drawing.
// links has each node's neighbors. The same links always give the same places.
//
// It visits pairs in random order and moves each toward its right distance, by less in each round.
func layOut(links [][]int) (places []point, width, height float64) {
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
	width = math.Inf(1)
	drawn := places
	for degrees := range 180 {
		if turned, w, h := turn(drawn, float64(degrees)*math.Pi/180); viewNeeded(w, h) < viewNeeded(width, height) {
			places, width, height = turned, w, h
		}
	}
	return places, width, height
}

func viewNeeded(width, height float64) float64 { return max(width, viewAspect*height) + height/10 }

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

// turn rotates and scales the places, and puts them in a box with a corner at zero and half a hop of margin.
func turn(places []point, angle float64) (turned []point, width, height float64) {
	sin, cos := math.Sincos(angle)
	least := point{math.Inf(1), math.Inf(1)}
	for _, p := range places {
		q := point{hopLength * (p.x*cos - p.y*sin), hopLength * (p.x*sin + p.y*cos)}
		turned, least = append(turned, q), point{min(least.x, q.x), min(least.y, q.y)}
	}
	for i, p := range turned {
		turned[i] = point{p.x - least.x + hopLength/2, p.y - least.y + hopLength/2}
		width, height = max(width, turned[i].x+hopLength/2), max(height, turned[i].y+hopLength/2)
	}
	return turned, math.Ceil(width), math.Ceil(height)
}

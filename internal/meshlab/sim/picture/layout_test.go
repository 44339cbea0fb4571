package picture

import (
	"math"
	"slices"
	"testing"
)

func TestAGridIsLaidOutAsOne(t *testing.T) {
	const columns, count = 6, 24
	links := make([][]int, count+2) // the last two are islands
	for a := range count {
		for _, b := range []int{a + 1, a + columns} {
			if b < count && (b == a+columns || b%columns != 0) {
				links[a], links[b] = append(links[a], b), append(links[b], a)
			}
		}
	}
	places := layOut(links)
	if !slices.Equal(places, layOut(links)) {
		t.Error("the same links gave other places")
	}
	for a := range places {
		for b := range a {
			hops := math.Hypot(places[a].x-places[b].x, places[a].y-places[b].y) / hopLength
			if linked := slices.Contains(links[a], b); !(hops > 0.7) || linked != (hops < 1.45) {
				t.Errorf("%d and %d are %.2f hops apart; linked: %v", a, b, hops, linked)
			}
		}
	}
}

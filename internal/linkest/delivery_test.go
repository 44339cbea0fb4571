package linkest_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"meshd/internal/linkest"
)

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// hear gives d some frames, each of which arrives by chance. As on a real link,
// losses show only with the next arrival. It returns how often the quality moved.
func hear(d *linkest.Delivery, random *rand.Rand, chance float64, frames int) (moves int) {
	for lost := 0; frames > 0 || lost > 0; frames-- {
		if random.Float64() >= chance {
			lost++
			continue
		}
		was := d.Quality()
		if d.Record(lost, 1, 0); d.Quality() != was {
			moves++
		}
		lost = 0
	}
	return moves
}

func TestOneFrameIsNotALink(t *testing.T) {
	var d linkest.Delivery
	if d.Record(0, 1, 0); d.Quality() != 0 {
		t.Errorf("quality %d", d.Quality())
	}
	if d.Record(0, 1000, 0); d.Quality() != linkest.Perfect {
		t.Errorf("after many more: quality %d", d.Quality())
	}
}

func TestSteadyLinksQualityRarelyMoves(t *testing.T) {
	const rounds, frames = 200, 100
	for _, chance := range []float64{1, 0.95, 0.9, 0.7, 0.5, 0.3} {
		var d linkest.Delivery
		random := seeded(1)
		hear(&d, random, chance, frames)
		moves, off := 0, 0.0
		for range rounds {
			moves += hear(&d, random, chance, frames)
			off += math.Abs(d.Quality().Ratio()-chance) / rounds
		}
		t.Logf("delivery %.2f: %.1f moves in 1000 frames, and off by %.3f on average", chance, 1000*float64(moves)/rounds/frames, off)
		if moves > rounds*frames/40 || off > 0.12 {
			t.Errorf("delivery %.2f: want under 25 moves, and to be off by under 0.12", chance)
		}
	}
}

func TestChangedLinkIsFollowed(t *testing.T) {
	for _, change := range [][2]float64{{1, 0.5}, {0.9, 0.3}, {0.3, 0.9}, {0.5, 1}} {
		from, to, followed := change[0], change[1], 0
		for seed := range 100 {
			var d linkest.Delivery
			random := seeded(seed)
			hear(&d, random, from, 200)
			hear(&d, random, to, 64)
			if got := d.Quality().Ratio(); math.Abs(got-to) < math.Abs(got-from) {
				followed++
			}
		}
		if followed < 90 {
			t.Errorf("from %.1f to %.1f: followed within 64 frames in %d runs of 100", from, to, followed)
		}
	}
}

func TestShortenForgetsOldLoss(t *testing.T) {
	var d linkest.Delivery
	hear(&d, seeded(1), 0.3, 200)
	d.Record(0, 6, 0)
	if d.Shorten(6); d.Quality() != linkest.Perfect {
		t.Errorf("quality %d", d.Quality())
	}
}

func TestLossThatTheChannelsLoadExplainsIsExcused(t *testing.T) {
	var idle, busy linkest.Delivery
	for range 40 {
		idle.Record(1, 3, 0)
		busy.Record(1, 3, 30)
	}
	if math.Abs(idle.Quality().Ratio()-0.75) > 0.1 || busy.Quality() != linkest.Perfect {
		t.Errorf("a quarter lost gives %d on an idle channel and %d on a busy one", idle.Quality(), busy.Quality())
	}
	for range 40 {
		busy.Record(3, 1, 30)
	}
	if busy.Quality().Ratio() > 0.7 {
		t.Errorf("three quarters lost gives %d on a busy channel", busy.Quality())
	}
}

func TestAFrameThatArrivesLateIsNoLoss(t *testing.T) {
	var d linkest.Delivery
	for range 32 {
		d.Record(1, 1, 0)
		d.Late(1)
	}
	if d.Quality() != linkest.Perfect {
		t.Errorf("got %d", d.Quality())
	}
}

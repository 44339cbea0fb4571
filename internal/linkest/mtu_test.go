package linkest_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"meshd/internal/linkest"
)

// search runs one to its end, and counts its probes.
func search(s *linkest.MTUSearch, now time.Duration, passes func(size int) bool) (probes int) {
	for s.Question(now); s.Next() <= now; probes++ {
		if size := s.Try(now); passes(size) {
			s.Passed(now, size)
		} else {
			s.Lost(now, size)
		}
	}
	return probes
}

func upTo(limit int) func(int) bool { return func(size int) bool { return size <= limit } }

func TestEveryMTUIsFoundAndFollowed(t *testing.T) {
	for limit := 286; limit < 1500; limit++ {
		s := linkest.MTUSearch{Least: 286, Full: 1500}
		if probes := search(&s, 0, upTo(limit)); s.MTU() != limit || probes > 36 {
			t.Fatalf("%d bytes pass: found %d with %d probes", limit, s.MTU(), probes)
		}
		if probes := search(&s, s.Next(), upTo(limit)); s.MTU() != limit || probes > 5 {
			t.Fatalf("%d bytes still pass: found %d with %d probes", limit, s.MTU(), probes)
		}
		if search(&s, s.Next(), upTo(1000)); s.MTU() != 1000 {
			t.Fatalf("1000 bytes pass, after %d: found %d", limit, s.MTU())
		}
		if search(&s, s.Next(), upTo(1500)); s.MTU() != 0 || s.Next() != linkest.Never {
			t.Fatalf("all pass, after %d: found %d, and goes on at %v", limit, s.MTU(), s.Next())
		}
	}
}

func TestASoundLinkTakesOneProbeAndAFreshResultNone(t *testing.T) {
	s := linkest.MTUSearch{Least: 286, Full: 1500}
	for i, want := range []int{1, 0, 1} {
		if got := search(&s, time.Duration(i)*10*time.Second, upTo(1500)); got != want {
			t.Errorf("question %d took %d probes, want %d", i, got, want)
		}
	}
}

func TestRandomLossIsNotTakenForAnMTU(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		s := linkest.MTUSearch{Least: 286, Full: 1500}
		if search(&s, 0, func(int) bool { return random.IntN(100) >= 30 }); s.MTU() != 0 {
			t.Fatalf("found %d on a link that loses 30%% of all sizes", s.MTU())
		}
	}
}

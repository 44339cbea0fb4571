package linkest_test

import (
	"testing"
	"time"

	"meshd/internal/linkest"
)

const perfect = linkest.Perfect

func lossless(rate linkest.Rate) linkest.Price {
	return linkest.Price{Rate: rate, In: perfect, Out: perfect, Tries: perfect, Unicast: perfect}
}

// A released node prices every perfect link at 10.
func TestAnOrdinaryRadioLinkCostsOneHop(t *testing.T) {
	if got := lossless(linkest.Nominal).Cost(); got != linkest.Hop {
		t.Errorf("got %d", got)
	}
}

func TestCostFollowsAirtime(t *testing.T) {
	cable, fast, slow := lossless(linkest.Wire).Cost(), lossless(linkest.Nominal).Cost(), lossless(linkest.Mbit).Cost()
	if cable == 0 || cable >= fast || slow < 20*fast {
		t.Errorf("a cable costs %d, 54 Mbit/s %d, and 1 Mbit/s %d", cable, fast, slow)
	}
}

func TestOnlyALongRoundTripAddsToTheCost(t *testing.T) {
	near, far := lossless(linkest.Wire), lossless(linkest.Wire)
	near.Delay, far.Delay = linkest.FreeDelay, 120*time.Millisecond
	if near.Cost() != lossless(linkest.Wire).Cost() || far.Cost() < 10*linkest.Hop {
		t.Errorf("10 ms costs %d, and 120 ms %d", near.Cost(), far.Cost())
	}
}

func TestCostRisesWithLossInEitherDirection(t *testing.T) {
	cost := func(in, out, unicast linkest.Quality) linkest.Cost {
		return linkest.Price{Rate: linkest.Nominal, In: in, Out: out, Tries: perfect, Unicast: unicast}.Cost()
	}
	for in := perfect; in > 0; in-- {
		for out := perfect; out > 0; out-- {
			got := cost(in, out, perfect)
			if (got == linkest.Infinite) != (min(in, out) < linkest.MinQuality) {
				t.Fatalf("%d in and %d out costs %d", in, out, got)
			}
			if got > min(cost(in-1, out, perfect), cost(in, out-1, perfect), cost(in, out, perfect/2)) {
				t.Fatalf("%d in and %d out costs %d, and a worse link less", in, out, got)
			}
		}
	}
	if got := cost(perfect, perfect, perfect/2); got < 5*linkest.Hop {
		t.Errorf("a link that loses half its unicast costs only %d", got)
	}
}

func TestNoRecordOfFailuresMakesALinkUnusable(t *testing.T) {
	worst := linkest.Price{Rate: 1, Delay: time.Hour, In: linkest.MinQuality, Out: linkest.MinQuality, Fading: true, Suspect: true, Flaps: 8}
	if got := worst.Cost(); got > linkest.Infinite/16 {
		t.Errorf("got %d, so a path of sixteen would be infinite", got)
	}
}

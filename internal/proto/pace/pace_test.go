package pace_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/pace"
)

// The model counts tokens, and adds to them at every tick.
func TestBucketAgainstAModel(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		every, burst := 1+random.IntN(10), 1+random.IntN(6)
		bucket := pace.Bucket{Every: time.Duration(every), Burst: burst}
		credit := burst * every // a token is worth every
		for now := range time.Duration(500) {
			for random.IntN(every+2) == 0 {
				if ready := bucket.ReadyAt(); (ready <= now) != (credit >= every) {
					t.Fatalf("seed %d at %d: ready at %d with %d/%d tokens", seed, now, ready, credit, every)
				}
				reserve := random.IntN(burst)
				want := credit >= (1+reserve)*every
				if got := bucket.TakeAbove(now, reserve); got != want {
					t.Fatalf("seed %d at %d: TakeAbove(%d) = %v with %d/%d tokens", seed, now, reserve, got, credit, every)
				}
				if want {
					credit -= every
				}
			}
			credit = min(credit+1, burst*every)
		}
	}
}

func TestBucketSavesUpNoMoreThanItsBurst(t *testing.T) {
	bucket := pace.Bucket{Every: time.Second, Burst: 3}
	for _, now := range []time.Duration{0, time.Hour} {
		got := []bool{bucket.Take(now), bucket.Take(now), bucket.Take(now), bucket.Take(now)}
		if !slices.Equal(got, []bool{true, true, true, false}) || bucket.ReadyAt() != now+time.Second {
			t.Errorf("at %v: took %v, and is ready at %v", now, got, bucket.ReadyAt())
		}
	}
}

func TestAgendaAgainstAModel(t *testing.T) {
	const destinations = 8
	prefix := func(i int) netip.Prefix { return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}), 32) }
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var agenda pace.Agenda
		model := slices.Repeat([]time.Duration{pace.Never}, destinations)
		canceled := false // since Take last looked
		for now := range time.Duration(300) {
			switch i := random.IntN(destinations); random.IntN(4) {
			case 0:
				agenda.Cancel(prefix(i))
				model[i], canceled = pace.Never, true
			case 1:
				var want []netip.Prefix
				for j, at := range model {
					if at <= now {
						want, model[j], canceled = append(want, prefix(j)), pace.Never, false
					}
				}
				if got := agenda.Take(now); !slices.Equal(got, want) || agenda.Next() <= now {
					t.Fatalf("seed %d at %d: took %v, want %v; next at %d", seed, now, got, want, agenda.Next())
				}
			default:
				at := now + time.Duration(random.IntN(30))
				agenda.By(prefix(i), at)
				model[i] = min(model[i], at)
			}
			first := slices.Min(model)
			if next := agenda.Next(); next > first || next < first && (!canceled || first == pace.Never) {
				t.Fatalf("seed %d at %d: next at %d, want %d", seed, now, next, first)
			}
		}
	}
}

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	for tries, want := range map[int]time.Duration{0: 1, 1: 2, 4: 16, 5: 30, 64: 30, 1 << 30: 30} {
		if got := pace.Backoff(time.Second, tries, 30*time.Second); got != want*time.Second {
			t.Errorf("after %d tries: %v, want %v", tries, got, want*time.Second)
		}
	}
}

func TestBetweenIncludesBothEnds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var drawn []time.Duration
	for range 100 {
		drawn = append(drawn, pace.Between(random, 5, 7), pace.Between(random, 9, 9))
	}
	slices.Sort(drawn)
	if got := slices.Compact(drawn); !slices.Equal(got, []time.Duration{5, 6, 7, 9}) {
		t.Errorf("drew %v", got)
	}
}

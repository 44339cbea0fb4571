package neighbor_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
)

func TestProbingFollowsTheData(t *testing.T) {
	l := busyLink()
	for _, step := range []struct{ rate, least, most int }{{1000, 50, 65}, {1, 5, 11}, {0, 0, 0}} {
		l.Carry(step.rate)
		if got := l.run(10*time.Second, prompt); got < step.least || got > step.most {
			t.Errorf("%d probes in 10 s at %d packets a second, want %d to %d", got, step.rate, step.least, step.most)
		}
	}
}

func TestCheckProbesAnIdleLinkUntilItAnswersOrDies(t *testing.T) {
	l := meet(ourBoot)
	l.Check()
	if probes := l.run(time.Minute, prompt); probes != 1 || l.died {
		t.Errorf("a sound link took %d probes; died: %v", probes, l.died)
	}
	l.Check()
	if l.run(time.Second, cut); !l.died {
		t.Error("a cut link lives")
	}
}

func TestACutLinkDiesWithinASecondButAStalledOneLives(t *testing.T) {
	for phase := time.Duration(0); phase < 200*time.Millisecond; phase += 10 * time.Millisecond {
		l := busyLink()
		l.run(phase, prompt)
		awake := l.now + 250*time.Millisecond
		l.run(5*time.Second, func(now time.Duration) (bool, time.Duration) { return prompt(max(now, awake)) })
		if l.died || l.Cost != route.Hop {
			t.Errorf("a stall at %v: died: %v; cost %d", phase, l.died, l.Cost)
		}
		if l.run(800*time.Millisecond, cut); !l.died {
			t.Errorf("a cut at %v went unnoticed", phase)
		}
	}
}

func TestOurOwnStallCostsOneProbeAtMost(t *testing.T) {
	l := busyLink()
	for probes := 0; probes == 0; {
		probes = l.run(tick, cut)
	}
	l.now += 3 * time.Second
	if l.run(tick, prompt); l.Suspect || l.died {
		t.Errorf("suspect: %v; died: %v", l.Suspect, l.died)
	}
}

func TestLateOrLostAcksAreNoLoss(t *testing.T) {
	acks := 0
	for name, fate := range map[string]fate{
		"late": func(now time.Duration) (bool, time.Duration) { return true, now + 220*time.Millisecond },
		"lost": func(now time.Duration) (bool, time.Duration) {
			if acks++; acks%3 == 0 {
				return true, linkest.Never
			}
			return prompt(now)
		},
	} {
		l := busyLink()
		if l.run(time.Minute, fate); l.died || l.Cost != route.Hop {
			t.Errorf("%s: died: %v; cost %d", name, l.died, l.Cost)
		}
	}
}

func TestALinkThatLosesUnicastGrowsDearAndLives(t *testing.T) {
	l, random := busyLink(), rand.New(rand.NewPCG(1, 0))
	l.Out = linkest.Perfect / 10 * 3
	l.Update(l.now, settings)
	through := 1 - math.Pow(0.7, 4) // the radio tries four times
	l.run(10*time.Minute, func(now time.Duration) (bool, time.Duration) {
		if random.Float64() < through {
			return prompt(now)
		}
		return cut(now)
	})
	if l.died || l.Cost < 10*route.Hop {
		t.Errorf("died: %v; cost %d", l.died, l.Cost)
	}
}

func TestADeadLinkIsTriedEverMoreRarelyUnlessDataWaits(t *testing.T) {
	l := busyLink()
	l.run(time.Second, cut)
	early, late := l.run(time.Minute, cut), l.run(time.Minute, cut)
	if early > 20 || late >= early || late == 0 {
		t.Errorf("%d probes in the first minute, and %d in the second", early, late)
	}
	l.Strand(true)
	if l.run(time.Second, prompt); !l.Usable() {
		t.Error("still dead a second after it was mended")
	}
}

func TestTheRetryDoesNotBackOffWithEachDeath(t *testing.T) {
	l := busyLink()
	l.Strand(true)
	for death := range 20 {
		l.run(2*time.Second, cut)
		if l.run(600*time.Millisecond, prompt); !l.Usable() {
			t.Fatalf("not back after death %d", death)
		}
		l.run(10*time.Second, prompt)
	}
}

// transmit has the radio report on five frames at each poll, and returns the number of probes.
func (l *link) transmit(station *neighbor.Station, polls int, failed uint32) (probes int) {
	l.medium.Radio.Read(linkest.Nominal, 1, 0)
	for range polls {
		station.Counters.Packets += 5
		station.Counters.Failed += failed
		l.ReadStation(l.now, station)
		l.Update(l.now, settings)
		probes += l.run(200*time.Millisecond, cut)
	}
	return probes
}

func TestARadioThatCountsFailuresReplacesProbes(t *testing.T) {
	l, station := busyLink(), &neighbor.Station{Signal: -60}
	l.transmit(station, 2, 0)
	if probes := l.transmit(station, 50, 1); probes != 0 || l.State != neighbor.Up {
		t.Errorf("%d probes while most frames arrive, and the link is %v", probes, l.State)
	}
	if l.transmit(station, 3, 5); l.State != neighbor.Dead {
		t.Errorf("the link is %v after fifteen failures in a row", l.State)
	}
}

func TestAmongMovingNodesOneFailureAtAWeakSignalIsEnough(t *testing.T) {
	for _, moving := range []bool{false, true} {
		l, station := busyLink(), &neighbor.Station{Signal: settings.Floor}
		l.medium.Moving = moving
		l.transmit(station, 2, 0)
		station.Counters.Packets++
		station.Counters.Failed++
		l.ReadStation(l.now, station)
		if l.Update(l.now, settings); l.Usable() == moving {
			t.Errorf("moving: %v; the link is %v", moving, l.State)
		}
	}
}

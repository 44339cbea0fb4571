package linkest_test

import (
	"math"
	"testing"
	"time"

	"meshd/internal/linkest"
)

// probed is a Prober and the neighbor that answers it.
type probed struct {
	linkest.Prober
	quality linkest.Quality // of multicast, in both directions

	now      time.Duration
	acks     []ack
	received uint16

	lost int
	died bool
}

type ack struct {
	at               time.Duration
	number, received uint16
}

func prompt(now time.Duration) (bool, time.Duration) { return true, now + 2*time.Millisecond }
func cut(time.Duration) (bool, time.Duration)        { return false, linkest.Never }

// busyLink has carried data for a while, without trouble.
func busyLink() *probed {
	l := &probed{quality: linkest.Perfect}
	l.Carry(100)
	l.run(10*time.Second, prompt)
	return l
}

// run returns the number of probes that were sent. fate says whether a probe
// that is sent now arrives, and when its ack does, if ever.
func (l *probed) run(span time.Duration, fate func(time.Duration) (bool, time.Duration)) (probes int) {
	for end := l.now + span; l.now < end; l.now += 2 * time.Millisecond {
		for ; len(l.acks) > 0 && l.acks[0].at <= l.now; l.acks = l.acks[1:] {
			sent, arrived := l.Acked(l.now, l.acks[0].number, l.acks[0].received)
			l.lost += sent - arrived
		}
		if l.now < l.Next() {
			continue
		}
		number, send := l.Step(l.now, linkest.DetectMultiplierFor(l.quality, l.quality, l.Unicast(l.now)))
		if l.died = l.died || l.Dead(); !send {
			continue
		}
		probes++
		if arrives, at := fate(l.now); arrives {
			if l.received++; at != linkest.Never {
				l.acks = append(l.acks, ack{at, number, l.received})
			}
		}
	}
	return probes
}

func TestProbingFollowsTheData(t *testing.T) {
	l := busyLink()
	for _, step := range []struct{ rate, least, most int }{{1000, 30, 60}, {1, 5, 11}, {0, 0, 0}} {
		l.Carry(step.rate)
		if got := l.run(10*time.Second, prompt); got < step.least || got > step.most {
			t.Errorf("%d probes in 10 s at %d packets a second, want %d to %d", got, step.rate, step.least, step.most)
		}
	}
	if l.Next() != linkest.Never || l.InUse() {
		t.Errorf("an idle link wakes at %v", l.Next())
	}
}

func TestCheckProbesAnIdleLinkUntilItAnswersOrDies(t *testing.T) {
	l := &probed{quality: linkest.Perfect}
	l.Check()
	if probes := l.run(time.Minute, prompt); probes != 1 || l.died {
		t.Errorf("a sound link took %d probes; died: %v", probes, l.died)
	}
	l.Check()
	if l.run(time.Second, cut); !l.Dead() {
		t.Error("a cut link lives")
	}
}

func TestCutLinkDiesWithinASecondButAStalledOneLives(t *testing.T) {
	for phase := time.Duration(0); phase < linkest.FastestProbing; phase += 10 * time.Millisecond {
		l := busyLink()
		l.run(phase, prompt)
		awake := l.now + 250*time.Millisecond
		l.run(5*time.Second, func(now time.Duration) (bool, time.Duration) { return prompt(max(now, awake)) })
		if l.died || l.lost > 0 {
			t.Errorf("a stall at %v: died: %v; %d probes counted as lost", phase, l.died, l.lost)
		}
		if l.run(800*time.Millisecond, cut); !l.Dead() {
			t.Errorf("a cut at %v went unnoticed", phase)
		}
	}
}

func TestLateOrLostAcksAreNoLoss(t *testing.T) {
	acks := 0
	for name, fate := range map[string]func(time.Duration) (bool, time.Duration){
		"late": func(now time.Duration) (bool, time.Duration) { return true, now + 220*time.Millisecond },
		"lost": func(now time.Duration) (bool, time.Duration) {
			if acks++; acks%3 == 0 {
				return true, linkest.Never
			}
			return prompt(now)
		},
	} {
		l := busyLink()
		if l.run(time.Minute, fate); l.died || l.lost > 0 || l.Unicast(l.now) != linkest.Perfect {
			t.Errorf("%s: died: %v; %d lost; quality %d", name, l.died, l.lost, l.Unicast(l.now))
		}
	}
}

func TestLossyLinkIsMeasuredAndLives(t *testing.T) {
	l, random := busyLink(), seeded(1)
	l.quality = linkest.Perfect / 10 * 3
	through := 1 - math.Pow(0.7, 4) // the radio tries four times
	l.run(10*time.Minute, func(now time.Duration) (bool, time.Duration) {
		if random.Float64() < through {
			return prompt(now)
		}
		return cut(now)
	})
	if got := l.Unicast(l.now).Ratio(); l.died || math.Abs(got-through) > 0.2 {
		t.Errorf("died: %v; measured %.2f, want about %.2f", l.died, got, through)
	}
}

func TestDeadLinkIsTriedWithBackOffAndRevives(t *testing.T) {
	l := busyLink()
	l.run(time.Second, cut)
	early := l.run(time.Minute, cut)
	late := l.run(time.Minute, cut)
	if early > 15 || late >= early || late == 0 {
		t.Errorf("%d probes in the first minute, and %d in the second", early, late)
	}
	if l.run(time.Minute, prompt); l.Dead() {
		t.Error("still dead a minute after it was mended")
	}

	l.run(2*time.Minute, cut)
	l.Retry()
	if l.run(time.Second, prompt); l.Dead() {
		t.Error("Retry did not cut the back-off short")
	}
}

func TestALinkRevivesAfterItsProbeNumbersHaveWrapped(t *testing.T) {
	l := busyLink()
	l.run(time.Second, cut)
	for probes := 0; probes < 40_000; probes++ { // two weeks
		l.now = l.Next()
		if number, _ := l.Step(l.now, linkest.DetectMultiplier{Suspect: 2, Down: 6}); probes == 0 {
			l.Acked(l.now, number, l.received) // one stray answer
		}
	}
	if l.run(time.Minute, prompt); l.Dead() {
		t.Error("still dead a minute after it was mended")
	}
}

func TestFlapsAreCountedAndForgiven(t *testing.T) {
	l := busyLink()
	for want := range 3 {
		l.run(time.Second, cut)
		if l.run(5*time.Second, prompt); l.Dead() || l.Flaps(l.now) != want {
			t.Fatalf("dead: %v; %d flaps, want %d", l.Dead(), l.Flaps(l.now), want)
		}
	}
	if l.run(5*time.Minute, prompt); l.Flaps(l.now) != 0 {
		t.Errorf("still %d flaps", l.Flaps(l.now))
	}
}

func TestStaleAcksAreIgnored(t *testing.T) {
	l := busyLink()
	last := l.received
	l.run(time.Second, cut)
	for range 10 {
		l.Acked(l.now, last+1, last+1) // one answer, however often it is repeated
		l.Acked(l.now, last+1000, last+1000)
	}
	if !l.Dead() {
		t.Error("they revived a dead link")
	}
}

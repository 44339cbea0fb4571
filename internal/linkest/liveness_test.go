package linkest_test

import (
	"testing"
	"time"

	"meshd/internal/linkest"
)

// verdicts loses probes until the link is down, and says how many it took to be suspect and to be down.
func verdicts(l *linkest.Liveness, now time.Duration, quality linkest.Quality, signal linkest.Bits) (suspect, down int) {
	for lost := 1; ; lost++ {
		l.ProbeLost(now, quality, quality, signal)
		if l.Suspect() && suspect == 0 {
			suspect = lost
		}
		if gone, _ := l.Down(); gone {
			return suspect, lost
		}
	}
}

func TestALossWeighsAsMuchAsItIsUnlikely(t *testing.T) {
	suspect, clean := verdicts(new(linkest.Liveness), time.Second, perfect, 0)
	_, lossy := verdicts(new(linkest.Liveness), time.Second, perfect/2, 0)
	_, worst := verdicts(new(linkest.Liveness), time.Second, linkest.MinQuality, 0)
	_, vanished := verdicts(new(linkest.Liveness), time.Second, perfect, linkest.NoSignal)
	if suspect != 2 || clean != 5 || lossy < 2*clean || worst > 40 || vanished != 1 {
		t.Errorf("a clean link is suspect after %d and down after %d; lossy %d, worst %d, with no signal %d", suspect, clean, lossy, worst, vanished)
	}
}

func TestLossesOnAWorkingLinkMakeTheNextCountForLess(t *testing.T) {
	var l linkest.Liveness
	for range 20 {
		l.FramesLost(time.Second, 1, perfect, 0)
		l.Prove(3, 0)
	}
	l.FramesLost(time.Second, 4, perfect, 0)
	if l.Suspect() {
		t.Error("four losses in a row are suspect on a link that loses one in four")
	}
	l.FramesLost(time.Second, 20, perfect, 0)
	if down, _ := l.Down(); !down {
		t.Error("twenty more are not enough")
	}
}

func TestFlapsAreCountedAndForgiven(t *testing.T) {
	var l linkest.Liveness
	now := time.Duration(0)
	for want := range 3 {
		now += 5 * time.Second
		verdicts(&l, now, perfect, 0)
		l.Prove(1, 0)
		if down, _ := l.Down(); down || l.Flaps(now) != want {
			t.Fatalf("down: %v; %d flaps, want %d", down, l.Flaps(now), want)
		}
	}
	if got := l.Flaps(now + 5*time.Minute); got != 0 {
		t.Errorf("still %d flaps", got)
	}
}

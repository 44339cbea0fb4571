package daemon

import (
	"math"
	"testing"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto"
)

func TestControlAirtimeIsAShareOfAboutTheLastMinute(t *testing.T) {
	for _, wakeEvery := range []time.Duration{10 * time.Millisecond, time.Second, 20 * time.Second} {
		var recent recentAirtime
		var now, total time.Duration
		for _, phase := range []struct {
			length      time.Duration
			spent, want float64
			tolerance   float64
		}{
			{length: 20 * time.Second, spent: 0.1, want: 0.1}, // the start has no minute behind it
			{length: time.Hour, spent: 0.02, want: 0.02},
			{length: 40 * time.Second, want: 0.008, tolerance: 0.002},
			{length: 40 * time.Second, want: 0},
		} {
			for range phase.length / wakeEvery {
				now += wakeEvery
				total += time.Duration(phase.spent * float64(wakeEvery))
				recent.sample(now, total)
			}
			if got := recent.share(now, total); math.Abs(got-phase.want) > phase.tolerance+1e-6 {
				t.Errorf("waking every %v, the share at %v is %g, want %g", wakeEvery, now, got, phase.want)
			}
			if kept := len(recent.later); kept > int(airtimeWindow/airtimeGap) {
				t.Errorf("waking every %v, %d samples are kept", wakeEvery, kept)
			}
		}
	}
}

func TestControlAirtimeIsAShareAtTheVeryStart(t *testing.T) {
	var recent recentAirtime
	if idle, sending := recent.share(0, 0), recent.share(0, time.Millisecond); idle != 0 || sending != 1 {
		t.Errorf("got %g and %g, want 0 and 1", idle, sending)
	}
}

func TestALinksRateAndRoundTripAreNullUntilKnown(t *testing.T) {
	names := []string{"wlan0"}
	if line := describeNeighbor(names, proto.Neighbor{}); line.RateMbit != nil || line.RoundTripSeconds != nil {
		t.Errorf("got %+v", line)
	}
	line := describeNeighbor(names, proto.Neighbor{Rate: 11 * linkest.Mbit / 2, RoundTrip: 180_400 * time.Nanosecond})
	if *line.RateMbit != 5.5 || *line.RoundTripSeconds != 0.00018 {
		t.Errorf("got %g Mbit/s and %g s", *line.RateMbit, *line.RoundTripSeconds)
	}
}

package motion_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"meshd/internal/proto/mode/motion"
)

func at(east, north float64) motion.Point { return motion.At(60+north/111_195, 10+2*east/111_195) }

func TestDistance(t *testing.T) {
	if got := at(0, 0).Meters(at(300, 400)); math.Abs(got-500) > 1 {
		t.Errorf("got %v m", got)
	}
	if got := motion.At(0, 179.9999).Meters(motion.At(0, -179.9999)); math.Abs(got-22) > 1 {
		t.Errorf("across the date line: %v m", got)
	}
}

func TestImpossiblePlacesAreNone(t *testing.T) {
	for _, p := range []motion.Point{
		motion.At(91, 0), motion.At(0, -181), motion.At(math.NaN(), 1), motion.At(1, math.Inf(1)), {}, {Latitude: math.MinInt32},
	} {
		if p.Known() {
			t.Errorf("%v is known", p)
		}
	}
}

func TestAParkedReceiverDoesNotMove(t *testing.T) {
	var tracker motion.Tracker
	random := rand.New(rand.NewPCG(1, 1))
	tracker.Add(0, at(0, 0))
	// It drifts by 4 m on each axis, over about a minute, and every few minutes a fix is far out.
	var east, north float64
	for now := time.Second; now < 24*time.Hour; now += time.Second {
		east, north = 0.98*east+0.8*random.NormFloat64(), 0.98*north+0.8*random.NormFloat64()
		fix := at(east, north)
		if now%(200*time.Second) < 2*time.Second {
			fix = at(east+300, north)
		}
		tracker.Add(now, fix)
		if tracker.Position() != at(0, 0) || tracker.Speed() != 0 {
			t.Fatalf("at %v: %v at %v m/s", now, tracker.Position(), tracker.Speed())
		}
	}
}

func TestTrackerFollowsAJourney(t *testing.T) {
	var tracker motion.Tracker
	now, east := time.Duration(0), 0.0
	for _, speed := range []float64{0, 2, 30, 0} {
		for range 300 { // a receiver that reports ten times a second
			now, east = now+100*time.Millisecond, east+speed/10
			tracker.Add(now, at(east, 0))
		}
		if math.Abs(tracker.Speed()-speed) > 0.1 || tracker.Position().Meters(at(east, 0)) > max(speed, 1) {
			t.Errorf("at %v m/s: got %v m/s", speed, tracker.Speed())
		}
	}
	tracker.Add(now, motion.Point{})
	if tracker.Position().Known() {
		t.Error("the position outlived the fix")
	}
}

func TestANeighborsSpeed(t *testing.T) {
	const interval = 10 * time.Second
	var s motion.Sighting
	for i, step := range []struct {
		place motion.Point
		speed float64
	}{
		{at(0, 0), 0}, {at(50, 0), 5}, {motion.Point{}, 5}, {motion.Point{}, 0}, // it stops
		{motion.Point{Latitude: math.MaxInt32}, 0}, {motion.At(-60, 10), 0}, // absurd
	} {
		now := time.Duration(i) * interval
		s.Hear(now, interval, step.place)
		if math.Abs(s.Speed(now)-step.speed) > 0.1 {
			t.Errorf("step %d: %v m/s", i, s.Speed(now))
		}
	}
}

package linkest_test

import (
	"math"
	"testing"
	"time"

	"meshd/internal/linkest"
)

const (
	floor = -88
	poll  = 200 * time.Millisecond
)

// read is one poll of a link that still answers its probes.
func read(p *linkest.Predictor, now time.Duration, dBm float64) {
	p.Read(now, dBm)
	p.Delivered(now)
}

// ramp reads a signal that changes at a steady rate, and returns the moment after the last reading.
func ramp(p *linkest.Predictor, now time.Duration, from, to, perSecond float64) time.Duration {
	for dBm := from; (to-dBm)*perSecond > 0; dBm += perSecond * poll.Seconds() {
		read(p, now, math.Round(dBm))
		now += poll
	}
	return now
}

func TestTrendGivesLevelSlopeAndTimeLeft(t *testing.T) {
	p := &linkest.Predictor{Floor: floor}
	now := ramp(p, 0, -48, -68, -2)
	fit, known := p.Signal(now)
	left, falling := fit.TimeLeft(floor)
	if !known || !falling || math.Abs(fit.Level+68) > 1 || math.Abs(fit.Slope+2) > 0.3 || math.Abs(left.Seconds()-19) > 3 {
		// The fall slows with distance, so the last 20 dB take about twice as long as the slope suggests.
		t.Errorf("got %+v with %v left, want -68 dBm, -2 dB a second and 19 s", fit, left)
	}
}

func TestUnreadSignalIsUnknown(t *testing.T) {
	var never, stale, refused linkest.Predictor
	stale.Read(10*time.Second, -60)
	refused.Read(time.Minute, -60)
	refused.Unread()
	for name, p := range map[string]*linkest.Predictor{"never read": &never, "stale": &stale, "refused": &refused} {
		if fit, known := p.Signal(time.Minute); known {
			t.Errorf("%s: got %+v", name, fit)
		}
	}
}

func TestWarningComesNearTheFloorAndEnds(t *testing.T) {
	for name, after := range map[string]func(*linkest.Predictor, time.Duration){
		"the signal recovers": func(p *linkest.Predictor, now time.Duration) { ramp(p, now, -85, -75, 2) },
		"the signal levels off": func(p *linkest.Predictor, now time.Duration) {
			for end := now + 2*time.Minute; now < end; now += poll {
				read(p, now, -85)
			}
		},
	} {
		p := &linkest.Predictor{Floor: floor}
		now := ramp(p, 0, -40, -60, -2)
		if p.Fading() {
			t.Fatal("warned at -60 dBm")
		}
		if now = ramp(p, now, -60, -85, -2); !p.Fading() {
			t.Fatal("no warning at -85 dBm")
		}
		if after(p, now); p.Fading() {
			t.Errorf("%s, and the warning stands", name)
		}
	}
}

func TestWeakButSteadySignalNeverWarns(t *testing.T) {
	for _, dBm := range []float64{-85, floor, -92} {
		p, random := &linkest.Predictor{Floor: floor}, seeded(1)
		for now := time.Duration(0); now < time.Hour; now += poll {
			if read(p, now, dBm+float64(random.IntN(3)-1)); p.Fading() {
				t.Fatalf("warned after %v at %v dBm", now, dBm)
			}
		}
	}
}

func TestAFrameGivenUpWarnsOnlyIfTheSignalIsWeak(t *testing.T) {
	for dBm, want := range map[float64]bool{-60: false, floor: true} {
		p := &linkest.Predictor{Floor: floor}
		p.Read(time.Second, dBm)
		p.Failed(time.Second)
		if p.Fading() != want {
			t.Errorf("at %v dBm: fading is %v", dBm, p.Fading())
		}
	}
}

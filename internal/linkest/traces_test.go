package linkest_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/linkest"
)

// The traces follow log-distance path loss with exponent 4 and -90 dBm at 250 m.
// They are read five times a second, in whole dBm, with independent gaussian noise.
func signalAt(meters float64) float64 { return -90 - 40*math.Log10(meters/250) }

// departure has a node rest at 50 m, and then leave. It returns for how long a warning
// had stood, unbroken, when the true signal reached the floor.
func departure(seed int, speed, noise float64) (lead time.Duration) {
	const start, rest = 50, 20 * time.Second
	p, random := &linkest.Predictor{Floor: floor}, seeded(seed)
	for now := time.Duration(0); ; now += poll {
		dBm := signalAt(start + speed*max(now-rest, 0).Seconds())
		if dBm <= floor {
			return lead
		}
		read(p, now, math.Round(dBm+noise*random.NormFloat64()))
		if lead += poll; !p.Fading() {
			lead = 0
		}
	}
}

// falseAlarms counts the warnings that begin on a still link, in an hour on average.
func falseAlarms(dBm, noise float64, span time.Duration) float64 {
	p, random := &linkest.Predictor{Floor: floor}, seeded(int(100*noise-dBm))
	alarms := 0
	for now := time.Duration(0); now < span; now += poll {
		was := p.Fading()
		if read(p, now, math.Round(dBm+noise*random.NormFloat64())); p.Fading() && !was {
			alarms++
		}
	}
	return float64(alarms) / span.Hours()
}

// With -v, this prints the predictor's figures.
func TestPredictorOnSimulatedTraces(t *testing.T) {
	const enough = time.Second // to move traffic; a later warning counts as none
	runs, span := 200, 20*time.Hour
	if testing.Short() { // for emulated CPUs with no FPU
		runs, span = 4, 5*time.Minute
	}
	noises := []float64{1, 2, 4}
	var table strings.Builder
	fmt.Fprintf(&table, "\n%-30s%16s%16s%16s", "noise", "1 dB", "2 dB", "4 dB")
	for _, speed := range []float64{1, 5, 10, 20, 30} {
		fmt.Fprintf(&table, "\n%-30s", fmt.Sprintf("%2.0f m/s: caught, median lead", speed))
		for _, noise := range noises {
			var leads []time.Duration
			for seed := range runs {
				if lead := departure(seed, speed, noise); lead >= enough {
					leads = append(leads, lead)
				}
			}
			slices.Sort(leads)
			caught, median := float64(len(leads))/float64(runs), time.Duration(0)
			if len(leads) > 0 {
				median = leads[len(leads)/2]
			}
			fmt.Fprintf(&table, "%8.0f%% %4.1f s", 100*caught, median.Seconds())
			// At a walk the signal falls too slowly for a fit to be sure of it.
			if speed >= 5 && (caught < 0.9 || median < 2*time.Second || median > 3*linkest.Horizon) {
				t.Errorf("%v m/s with %v dB of noise: caught %.2f, with a lead of %v", speed, noise, caught, median)
			}
		}
	}
	for _, dBm := range []float64{-70, -80, -85} {
		fmt.Fprintf(&table, "\n%-30s", fmt.Sprintf("%.0f dBm: false alarms an hour", dBm))
		for _, noise := range noises {
			alarms := falseAlarms(dBm, noise, span)
			fmt.Fprintf(&table, "%16.2f", alarms)
			if alarms > 0.1 {
				t.Errorf("%v dBm with %v dB of noise: %.2f false alarms an hour", dBm, noise, alarms)
			}
		}
	}
	t.Log(table.String())
}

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
// They are read five times a second, in whole dBm.
func signalAt(meters float64) float64 { return -90 - 40*math.Log10(meters/250) }

// fading is gaussian, and forgets its past over the given time, as in Gudmundson's model of shadowing.
// With no memory, each reading's is independent.
type fading struct {
	dB     float64
	memory time.Duration
}

// source returns a function that gives each reading's error in turn.
func (f fading) source(seed int) func() float64 {
	random, kept := seeded(seed), math.Exp(-poll.Seconds()/f.memory.Seconds())
	level := f.dB * random.NormFloat64()
	return func() float64 {
		level = kept*level + f.dB*math.Sqrt(1-kept*kept)*random.NormFloat64()
		return level
	}
}

// departure has a node rest at 50 m, and then leave. It returns for how long a warning
// had stood, unbroken, when the true signal reached the floor.
func departure(seed int, speed float64, f fading) (lead time.Duration) {
	const start, rest = 50, 20 * time.Second
	p, noise := &linkest.Predictor{Floor: floor}, f.source(seed)
	for now := time.Duration(0); ; now += poll {
		dBm := signalAt(start + speed*max(now-rest, 0).Seconds())
		if dBm <= floor {
			return lead
		}
		read(p, now, math.Round(dBm+noise()))
		if lead += poll; !p.Fading() {
			lead = 0
		}
	}
}

// departures returns the share of breaks that are caught, and the median lead of their warnings.
func departures(runs int, speed float64, f fading) (caught float64, median time.Duration) {
	const enough = time.Second // to move traffic; a later warning counts as none
	var leads []time.Duration
	for seed := range runs {
		if lead := departure(seed, speed, f); lead >= enough {
			leads = append(leads, lead)
		}
	}
	if len(leads) == 0 {
		return 0, 0
	}
	slices.Sort(leads)
	return float64(len(leads)) / float64(runs), leads[len(leads)/2]
}

// falseAlarms counts the warnings that begin on a still link, in an hour on average.
func falseAlarms(dBm float64, f fading, span time.Duration) float64 {
	p, noise := &linkest.Predictor{Floor: floor}, f.source(int(100*f.dB-dBm))
	alarms := 0
	for now := time.Duration(0); now < span; now += poll {
		was := p.Fading()
		if read(p, now, math.Round(dBm+noise())); p.Fading() && !was {
			alarms++
		}
	}
	return float64(alarms) / span.Hours()
}

// With -v, this prints the predictor's figures.
func TestPredictorOnSimulatedTraces(t *testing.T) {
	runs, span := 200, 5*time.Hour
	noises := []fading{{1, 0}, {2, 0}, {4, 0}, {2, time.Second}, {4, time.Second}, {2, 5 * time.Second}, {4, 5 * time.Second}}
	if testing.Short() { // for emulated CPUs with no FPU
		runs, span, noises = 4, 5*time.Minute, noises[:2]
	}
	var table strings.Builder
	fmt.Fprintf(&table, "\n%-30s", "fading, and its memory")
	for _, noise := range noises {
		fmt.Fprintf(&table, "%9v dB %3v", noise.dB, noise.memory)
	}
	for _, speed := range []float64{1, 5, 10, 20, 30} {
		fmt.Fprintf(&table, "\n%-30s", fmt.Sprintf("%2.0f m/s: caught, median lead", speed))
		for _, noise := range noises {
			caught, median := departures(runs, speed, noise)
			fmt.Fprintf(&table, "%8.0f%% %4.1f s", 100*caught, median.Seconds())
			// At a walk the signal falls too slowly for a fit to be sure of it.
			fair := caught >= 0.9 && median >= 2*time.Second && median <= 3*linkest.Horizon || noise.memory > 0 && caught >= 0.7
			if speed >= 5 && !fair {
				t.Errorf("%v m/s with fading %v: caught %.2f, with a lead of %v", speed, noise, caught, median)
			}
		}
	}
	for _, dBm := range []float64{-70, -80, -85} {
		fmt.Fprintf(&table, "\n%-30s", fmt.Sprintf("%.0f dBm: false alarms an hour", dBm))
		for _, noise := range noises {
			alarms := falseAlarms(dBm, noise, span)
			fmt.Fprintf(&table, "%16.2f", alarms)
			// Lingering fading takes a signal that is within a few deviations of the floor under it, and a warning is then no fault.
			if noise.memory == 0 && alarms > 0.1 || dBm-floor >= 4*noise.dB && alarms > 5 {
				t.Errorf("%v dBm with fading %v: %.2f false alarms an hour", dBm, noise, alarms)
			}
		}
	}
	t.Log(table.String())
}

func TestAStepIsNotAFall(t *testing.T) {
	for _, dB := range []float64{0, 1, 2} {
		warned := 0
		for seed := range 50 {
			p, noise := &linkest.Predictor{Floor: floor}, fading{dB: dB}.source(seed)
			for now := time.Duration(0); now < time.Minute && !p.Fading(); now += poll {
				read(p, now, math.Round(-76-6*float64(now/(30*time.Second))+noise()))
			}
			if p.Fading() {
				warned++
			}
		}
		if warned > 2 {
			t.Errorf("with %v dB of noise, a step of 6 dB brought a warning in %d runs of 50", dB, warned)
		}
	}
}

//go:build radio

package radio_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/test/radio/hwsim"
	"meshd/test/radio/vm"
)

func TestMeshdRoutesOverSeveralHops(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode hwsim.Mode) {
		l, medium := newCell(t, mode, 4)
		for i, n := range l.Nodes[1:] {
			medium.Connect(l.Nodes[i], n, -50-5*i)
		}
		l.Start()
		first, last := l.Nodes[0], l.Nodes[3]
		t.Logf("first packet across three hops after %v", labtest.Delivering(t, first.Flow(last, 10)))
		labtest.Delivering(t, last.Flow(first, 10))
		awaitPath(t, l.Nodes...)
		requireLossless(t, first, last)
		requireLossless(t, last, first)
		requireNoLoop(t, l)
	})
}

func TestMeshdReportsTheMediumsSignal(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode hwsim.Mode) {
		l, medium := newCell(t, mode, 3)
		a, b, c := l.Nodes[0], l.Nodes[1], l.Nodes[2]
		links := []hwsim.Link{
			{From: b, To: a, DBm: -48}, {From: a, To: b, DBm: -55},
			{From: c, To: a, DBm: -71}, {From: a, To: c, DBm: -66},
		}
		medium.Set(links...)
		l.Start()
		for _, link := range links {
			awaitSignal(t, link.To, link.From, link.DBm)
		}
		medium.Connect(a, b, -62)
		awaitSignal(t, a, b, -62)
		awaitSignal(t, a, c, -71)
	})
}

func TestMeshdLeavesAFadingLink(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode hwsim.Mode) {
		var with, without lab.FlowStats
		ran := t.Run("predicting", func(t *testing.T) { with = fade(t, mode, true) }) &&
			t.Run("not predicting", func(t *testing.T) { without = fade(t, mode, false) })
		if !ran || with.Sent == 0 || without.Sent == 0 {
			return // one has failed, or -run left it out
		}
		if with.Lost >= without.Lost {
			t.Errorf("lost %d packets with the predictor, and %d without", with.Lost, without.Lost)
		}
	})
}

func TestMeshdDisbelievesASilentStation(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode hwsim.Mode) {
		l, medium := newCell(t, mode, 3)
		a, silent, other := l.Nodes[0], l.Nodes[1], l.Nodes[2]
		medium.Connect(a, silent, -45)
		medium.Connect(a, other, -70)
		l.Start()
		awaitSignal(t, a, silent, -45)

		medium.Cut(a, silent)
		awaitMetrics(t, a, func(metrics lab.Metrics) error {
			if dBm, known := metrics.Sum(signalMetric, signalLabels(silent)...); known {
				return fmt.Errorf("%v still gives %v dBm for %v", a, dBm, silent)
			}
			return nil
		})
		requireStaleSignal(t, a, silent, -45)
		awaitSignal(t, a, other, -70)

		medium.Connect(a, silent, -58)
		awaitSignal(t, a, silent, -58)
	})
}

func TestMeshdModeFollowsTheKernelsBattery(t *testing.T) {
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -50)
	l.Start()
	for _, step := range []struct {
		percent int
		mode    string
	}{{100, "PM1"}, {30, "RM"}, {95, "PM1"}} {
		start := time.Now()
		vm.SetBattery(t, step.percent)
		awaitMetric(t, a, float64(step.percent)/100, "meshd_battery_ratio")
		awaitMetric(t, a, 1, "meshd_mode", fmt.Sprintf("mode=%q", step.mode))
		t.Logf("%s at %d%% after %v", step.mode, step.percent, time.Since(start))
		awaitMetric(t, a, 1, "meshd_mode") // and in no other

		flow := a.Flow(b, 10)
		labtest.Delivering(t, flow)
		flow.Stop()
	}
}

// fade sends traffic across a diamond while the far link of the path in use
// weakens. That link loses nothing until it fails, so signal is the only warning.
func fade(t *testing.T, mode hwsim.Mode, predicting bool) lab.FlowStats {
	const (
		startDBm  = -58
		floorDBm  = -88 // the default of signal.floor_dbm
		perSecond = 100
		perDB     = perSecond / 2 // packets, for a fade of 2 dB a second
	)
	l, medium := newCell(t, mode, 4)
	source, sink, relays := l.Nodes[0], l.Nodes[3], l.Nodes[1:3]
	for i, relay := range relays {
		medium.Connect(source, relay, -50-i)
		medium.Connect(relay, sink, startDBm+i)
	}
	l.Start(fmt.Sprintf("signal.predict = %v", predicting))
	warmUp := source.Flow(sink, perSecond)
	labtest.Delivering(t, warmUp)
	warmUp.WaitSent(10 * perSecond)
	path, err := source.Path(sink)
	must(t, err)
	fading := path[len(path)-2]
	warmUp.Stop()

	flow := source.Flow(sink, perSecond)
	leftAt := 0 // the signal from which traffic has kept off the link
	for dBm := startDBm; dBm > floorDBm; dBm-- {
		medium.Connect(fading, sink, dBm)
		flow.WaitSent(perDB)
		if path, err := source.Path(sink); err != nil || slices.Contains(path, fading) {
			leftAt = 0
		} else if leftAt == 0 {
			leftAt = dBm
		}
	}
	medium.Cut(fading, sink)
	labtest.Delivering(t, flow)
	flow.WaitSent(3 * perSecond)
	stats := flow.Stop()
	t.Logf("lost %d of %d packets, with a longest gap of %v", stats.Lost, stats.Sent, stats.LongestGap)

	if predicting != (leftAt != 0) {
		t.Errorf("left the link before it failed: %v, want %v", leftAt != 0, predicting)
	} else if predicting {
		t.Logf("left the link at %d dBm", leftAt)
	}
	requireNoLoop(t, l)
	return stats
}

const signalMetric = "meshd_neighbor_signal_dbm"

func signalLabels(neighbor *lab.Node) []string {
	return []string{fmt.Sprintf("neighbor=%q", neighbor.Addr()), fmt.Sprintf("interface=%q", device)}
}

func awaitSignal(t *testing.T, at, neighbor *lab.Node, dBm int) {
	t.Helper()
	awaitMetric(t, at, float64(dBm), signalMetric, signalLabels(neighbor)...)
}

// awaitMetric allows 1%, as a smoothed figure may never quite arrive. That is under 1 dB of any signal here.
func awaitMetric(t *testing.T, n *lab.Node, want float64, name string, labels ...string) {
	t.Helper()
	awaitMetrics(t, n, func(metrics lab.Metrics) error {
		if got, found := metrics.Sum(name, labels...); !(math.Abs(got/want-1) <= 0.01) {
			return fmt.Errorf("%v: %s%v is %v (present: %v), want %v", n, name, labels, got, found, want)
		}
		return nil
	})
}

// awaitMetrics scrapes seldom: the guest skips idle time, while each scrape must be emulated.
func awaitMetrics(t *testing.T, n *lab.Node, condition func(lab.Metrics) error) {
	t.Helper()
	labtest.Eventually(t, func() error {
		metrics, err := n.Metrics()
		if err == nil {
			err = condition(metrics)
		}
		if err != nil {
			time.Sleep(500 * time.Millisecond)
		}
		return err
	})
}

func awaitPath(t *testing.T, want ...*lab.Node) {
	t.Helper()
	labtest.Eventually(t, func() error {
		path, err := want[0].Path(want[len(want)-1])
		if err == nil && !slices.Equal(path, want) {
			return fmt.Errorf("the path is %v, want %v", path, want)
		}
		return err
	})
}

func requireNoLoop(t *testing.T, l *lab.Lab) {
	t.Helper()
	if expired := l.Expired(); expired > 0 {
		t.Errorf("%d packets were lost to loops", expired)
	}
}

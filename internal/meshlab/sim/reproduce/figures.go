package reproduce

import (
	"cmp"
	"time"

	"meshd/internal/meshlab/sim/scenario"
)

// run is the outcome of one scenario with one seed.
type run struct {
	scenario.Result
	length time.Duration
}

// data is what became of the traffic, of which no experiment has more than one kind.
func (r run) data() *scenario.Delivery {
	return cmp.Or(r.Unicast, r.Gateway, r.Group, &scenario.Delivery{})
}

// figure is one number of a run.
type figure struct {
	column, label, unit string
	better              direction
	// relative figures differ by a percentage of the baseline, and others by their own unit.
	relative bool
	of       func(run) float64
}

type direction float64

const (
	higher direction = 1
	lower  direction = -1
)

var (
	delivery    = &figure{"delivery_percent", "Delivery", "%", higher, false, func(r run) float64 { return r.data().Percent }}
	throughput  = &figure{"throughput_kbit", "Throughput", "kbit/s", higher, true, func(r run) float64 { return r.data().ThroughputKbit }}
	delay       = &figure{"mean_delay_ms", "Mean delay", "ms", lower, true, func(r run) float64 { return r.data().MeanDelayMs }}
	hops        = &figure{"mean_hops", "Path length", "hops", lower, false, func(r run) float64 { return r.data().MeanHops }}
	sent        = &figure{"sent_bytes_per_node_second", "Control bytes sent by a node", "B/s", lower, true, func(r run) float64 { return r.Control.SentBytes }}
	processed   = &figure{"processed_bytes_per_node_second", "Control bytes processed by a node", "B/s", lower, true, func(r run) float64 { return r.Control.ProcessedBytes }}
	busy        = &figure{"busy_percent", "Channel in use", "%", lower, false, func(r run) float64 { return r.Air.BusyPercent }}
	period      = &figure{"mean_period_seconds", "Period", "s", lower, false, func(r run) float64 { return r.PeriodSeconds }}
	batteryLeft = &figure{"mean_left_percent", "Battery left", "%", higher, false, func(r run) float64 { return r.Energy.MeanLeftPercent }}
	loops       = &figure{"loops", "Loops", "", lower, false, func(r run) float64 { return float64(r.Loops) }}

	// A run in which no battery goes flat counts its whole length.
	lifetime = &figure{"lifetime_seconds", "Time until the first flat battery", "s", higher, true, func(r run) float64 {
		return *cmp.Or(r.Energy.FirstFlatSeconds, new(r.length.Seconds()))
	}}
	// Energy by itself would reward a protocol for delivering nothing.
	energy = &figure{"millijoules_per_delivery", "Energy for each packet delivered", "mJ", lower, true, func(r run) float64 {
		return 1000 * r.Energy.MeanJoules * float64(r.Nodes) / float64(max(r.data().Delivered, 1))
	}}
)

// columns are the figures that runs.csv holds.
var columns = []*figure{delivery, throughput, delay, hops, sent, processed, busy, period, batteryLeft, lifetime, energy, loops}

// differenceUnit follows a number directly.
func (f *figure) differenceUnit() string {
	switch {
	case f.relative:
		return "%"
	case f.unit == "%":
		return " points"
	}
	return " " + f.unit
}

package reproduce

import (
	"cmp"
	"math"

	"meshd/internal/meshlab/sim/scenario"
	"meshd/internal/proto/wire"
)

// run is the outcome of one scenario with one seed.
type run struct{ scenario.Result }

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
	needs    condition
	read     func(run) float64
}

type direction float64

const (
	higher direction = 1
	lower  direction = -1
)

// condition is what must have happened in a run for it to have a figure.
type condition struct {
	met       func(run) bool
	otherwise string
}

var (
	always      = condition{met: func(run) bool { return true }}
	offered     = condition{func(r run) bool { return r.data().Offered > 0 }, "no data was sent"}
	delivered   = condition{func(r run) bool { return r.data().Delivered > 0 }, "no data arrived"}
	onBatteries = condition{func(r run) bool { return r.Energy.Batteries > 0 }, "no node had a battery"}
	wentFlat    = condition{func(r run) bool { return r.Energy.FirstFlatSeconds != nil }, "no battery went flat"}
	periodic    = condition{func(r run) bool { return r.PeriodSeconds > 0 }, "the routing has no period"}
)

// of is NaN where the run has no such figure. So is every mean that the run is part of: leaving it out would bias them.
func (f *figure) of(r run) float64 {
	if !f.needs.met(r) {
		return math.NaN()
	}
	return f.read(r)
}

var (
	delivery = &figure{"delivery_percent", "Delivery", "%", higher, false, offered,
		func(r run) float64 { return r.data().Percent }}
	throughput = &figure{"throughput_kbit", "Throughput", "kbit/s", higher, true, offered,
		func(r run) float64 { return r.data().ThroughputKbit }}
	delay = &figure{"mean_delay_ms", "Mean delay", "ms", lower, true, delivered,
		func(r run) float64 { return r.data().MeanDelayMs }}
	hops = &figure{"mean_hops", "Path length", "hops", lower, false, delivered,
		func(r run) float64 { return r.data().MeanHops }}
	sent = &figure{"sent_bytes_per_node_second", "Control bytes sent by a node", "B/s", lower, true, always,
		func(r run) float64 { return r.Control.SentBytes }}
	processed = &figure{"processed_bytes_per_node_second", "Control bytes processed by a node", "B/s", lower, true, always,
		func(r run) float64 { return r.Control.ProcessedBytes }}
	groupSent = &figure{"group_bytes_per_node_second", "Control bytes sent by a node for groups", "B/s", lower, true, always,
		func(r run) float64 { return r.Control.SentByKind[wire.KindGroup.String()] }}
	packets = &figure{"control_packets_per_second", "Control packets of all nodes", "packets/s", lower, true, always,
		func(r run) float64 { return r.Control.Packets * float64(r.Nodes) }}
	busy = &figure{"busy_percent", "Channel in use", "%", lower, false, always,
		func(r run) float64 { return r.Air.BusyPercent }}
	period = &figure{"mean_period_seconds", "Period", "s", lower, false, periodic,
		func(r run) float64 { return r.PeriodSeconds }}
	batteryLeft = &figure{"mean_left_percent", "Battery left", "%", higher, false, onBatteries,
		func(r run) float64 { return r.Energy.MeanLeftPercent }}
	lifetime = &figure{"lifetime_seconds", "Time until the first flat battery", "s", higher, true, wentFlat,
		func(r run) float64 { return *r.Energy.FirstFlatSeconds }}
	// Energy by itself would reward a protocol for delivering nothing.
	energy = &figure{"millijoules_per_delivery", "Energy for each packet delivered", "mJ", lower, true, delivered,
		func(r run) float64 {
			return 1000 * r.Energy.MeanJoules * float64(r.Nodes) / float64(r.data().Delivered)
		}}
	loops = &figure{"loops", "Loops", "", lower, false, always,
		func(r run) float64 { return float64(r.Loops) }}
)

// columns are the figures that runs.csv holds. New ones go at the end.
var columns = []*figure{
	delivery, throughput, delay, hops, sent, processed, busy, period, batteryLeft, lifetime, energy, loops, groupSent, packets,
}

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

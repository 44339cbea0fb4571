package scenario

import (
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/wire"
)

// Totals are of all nodes, since time 0.
type Totals struct {
	ControlPackets, SentBytes, ReceivedBytes, ProcessedBytes int64
	// Data packets. One for a group counts once for each member.
	Offered, Delivered int64
}

// reading is all the running totals at one moment.
type reading struct {
	sim.Counts
	packets, bytes int64
	byKind         [wire.Kinds]int64
	busy           float64 // seconds
	joules         float64
}

type meter struct {
	totals    Totals // only the data packets are kept up
	ledgers   map[TrafficKind]*ledger
	transfers *transferLedger // nil if there is no TCP
	before    reading         // at the end of the warm-up

	// Each node is sampled once a second.
	samples, running int64
	modes            [mode.Names]int64
	periods          float64 // seconds
}

func (r *Run) startMeter() {
	r.ledgers = map[TrafficKind]*ledger{}
	r.net.After(r.scenario.Warmup, func() {
		r.before = r.read()
		for kind, l := range r.ledgers {
			l.framesBefore = r.frames(kind)
		}
	})
	r.net.After(r.scenario.Warmup+time.Second/2, func() { r.net.Every(time.Second, r.sample) })
}

func (r *Run) ledgerOf(kind TrafficKind) *ledger {
	if r.ledgers[kind] == nil {
		r.ledgers[kind] = &ledger{}
	}
	return r.ledgers[kind]
}

func (r *Run) frames(kind TrafficKind) (frames int64) {
	if kind == Group {
		return r.net.Counts.GroupFrames
	}
	for _, stream := range r.ledgers[kind].streams {
		frames += stream.Frames
	}
	return frames
}

func (r *Run) sample() bool {
	for _, n := range r.Nodes {
		r.samples++
		if n.On() {
			r.running++
		}
		if n.Engine != nil {
			r.modes[n.Engine.Mode().Name]++
			r.periods += n.Engine.Beat(n.Uptime()).Period.Seconds()
		}
	}
	return true
}

func (r *Run) read() reading {
	now := reading{Counts: r.net.Counts}
	for _, n := range r.Nodes {
		now.joules += n.joules()
		for _, radio := range n.Interfaces[:len(n.spec.channels)] {
			now.busy += radio.Busy().Seconds() / float64(len(n.spec.channels))
		}
		for kind, sent := range n.Sent {
			now.packets, now.bytes = now.packets+int64(sent.Packets), now.bytes+int64(sent.Bytes)
			now.byKind[kind] += int64(sent.Bytes)
		}
	}
	return now
}

// Totals returns the running totals.
func (r *Run) Totals() Totals {
	t, now := r.totals, r.read()
	t.ControlPackets, t.SentBytes, t.ReceivedBytes, t.ProcessedBytes = now.packets, now.bytes, now.Received, now.Processed
	return t
}

// Result returns the figures from the end of the warm-up until now. Packets on their way count as lost; see Finish.
func (r *Run) Result() Result {
	was, is := r.before, r.read()
	seconds, nodes := max(r.Now()-r.scenario.Warmup, 0).Seconds(), float64(len(r.Nodes))
	rate := func(amount int64) float64 { return ratio(float64(amount), nodes*seconds) }
	result := Result{
		Title: r.scenario.Title, Seed: r.seed, Routing: r.scenario.routing, Nodes: len(r.Nodes), Seconds: seconds,
		Control: Control{
			Packets: rate(is.packets - was.packets), SentBytes: rate(is.bytes - was.bytes), SentByKind: map[string]float64{},
			ReceivedBytes: rate(is.Received - was.Received), ProcessedBytes: rate(is.Processed - was.Processed),
		},
		Air: Air{
			BusyPercent: ratio(100*(is.busy-was.busy), nodes*seconds),
			Collisions:  is.Collisions - was.Collisions, QueueDrops: is.QueueDrops - was.QueueDrops,
		},
		TCP: r.transfers.result(seconds), Airtime: r.airtime(was, is, nodes*seconds),
		Energy: r.energy(ratio(is.joules-was.joules, nodes)),
		Modes:  map[string]float64{}, PeriodSeconds: ratio(r.periods, float64(r.running)), Loops: int(is.Loops),
	}
	for kind := range wire.Kinds {
		if bytes := is.byKind[kind] - was.byKind[kind]; bytes > 0 {
			result.Control.SentByKind[kind.String()] = rate(bytes)
		}
	}
	for name, count := range r.modes {
		if count > 0 {
			result.Modes[mode.Name(name).String()] = ratio(100*float64(count), float64(r.samples))
		}
	}
	if r.running < r.samples {
		result.Modes["off"] = ratio(100*float64(r.samples-r.running), float64(r.samples))
	}
	r.addDeliveries(&result)
	return result
}

func (r *Run) airtime(was, is reading, nodeSeconds float64) *Airtime {
	if r.channel == nil {
		return nil
	}
	rate := func(spent time.Duration) float64 { return ratio(1000*spent.Seconds(), nodeSeconds) }
	var control time.Duration
	byKind := map[string]float64{}
	for use := range sim.Uses {
		spent := is.Airtime[use] - was.Airtime[use]
		if spent > 0 {
			byKind[use.String()] = rate(spent)
		}
		if use.Control() {
			control += spent
		}
	}
	return &Airtime{Control: rate(control), OnGoneLinks: rate(is.GoneAirtime - was.GoneAirtime), ByKind: byKind}
}

func (r *Run) addDeliveries(result *Result) {
	delivery := func(kind TrafficKind) *Delivery {
		if r.ledgers[kind] == nil {
			return nil
		}
		d := r.ledgers[kind].delivery(result.Seconds, r.frames(kind))
		if kind != Group {
			d.LostByCause = r.ledgers[kind].lostByCause()
		}
		return d
	}
	if result.TCP != nil {
		result.TCP.LostByCause = r.transfers.lost.byCause()
	}
	result.Unicast, result.Gateway, result.Group = delivery(Unicast), delivery(Gateway), delivery(Group)
}

func (r *Run) energy(meanJoules float64) Energy {
	e, sum, lowest, first := Energy{MeanJoules: meanJoules}, 0.0, 100.0, never
	for _, n := range r.Nodes {
		if percent, onBattery := n.Battery(); onBattery {
			e.Batteries, sum, lowest, first = e.Batteries+1, sum+percent, min(lowest, percent), min(first, n.flatAt)
		}
		if n.flatAt != never {
			e.Flat++
		}
	}
	if e.Batteries > 0 {
		e.MeanLeftPercent, e.LowestLeftPercent = ratio(sum, float64(e.Batteries)), round(lowest)
	}
	if e.Flat > 0 {
		e.FirstFlatSeconds = new(round(first.Seconds()))
	}
	return e
}

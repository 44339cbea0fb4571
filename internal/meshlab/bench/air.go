package bench

import (
	"math"
	"slices"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/sim"
)

// This file has the scenarios on a shared 802.11 channel, and what all on the lab's Medium have in common.

// A download in the town goes at least this far, which is more than one hop.
const farMeters = 300

var (
	// The density and speed are those of the link predictor's paper.
	openGround = terrain{aspect: 1, topSpeed: 16, squareMetersPerNode: 735 * 735 / 30}
	roofs      = terrain{aspect: 2, squareMetersPerNode: 520 * 260 / 14}
)

// fit2Mbit gives each node the papers' radio, and fitG one with rate control.
func fit2Mbit(t *trial) { t.medium.AddRadios(radio, sim.Dot11b, 2) }
func fitG(t *trial)     { t.medium.AddRadios(radio, sim.Dot11g, 0) }

// follow brings the medium, the radio files and the oracle's routes up to date with a world.
func (t *trial) follow(w *world) {
	t.medium.SetSignals(func(from, to *lab.Node) float64 {
		meters := w.meters(pair{from.Index, to.Index})
		if w.off[from.Index] || w.off[to.Index] || w.horizon > 0 && meters > w.horizon {
			return math.Inf(-1)
		}
		return signalAt(meters)
	})
	if t.daemon.readsRadio {
		t.medium.WriteReadings()
	}
	if t.daemon.isOracle() {
		t.medium.RouteIdeally()
	}
}

// meterAirtime is meter for the channel.
func (t *trial) meterAirtime() func() {
	before := t.medium.Totals()
	return func() {
		now := t.medium.Totals()
		seconds := (now.Elapsed - before.Elapsed).Seconds()
		t.record(modelLate, 100*(now.Late-before.Late).Seconds()/seconds)
		if t.lab.Nodes[0].Interfaces[0].Name == radio {
			nodeSeconds := seconds * float64(t.nodes)
			t.record(controlAirtime, 1000*(now.ControlAirtime-before.ControlAirtime).Seconds()/nodeSeconds)
			t.record(dataAirtime, 1000*(now.DataAirtime-before.DataAirtime).Seconds()/nodeSeconds)
			t.record(channelBusy, 100*(now.Busy-before.Busy).Seconds()/nodeSeconds)
		}
	}
}

// settle starts the daemons in a world, and lets the warm-up pass.
func (t *trial) settle(w *world) *mover {
	m := t.moverIn(w)
	m.pass(tick) // so that there are links and readings to start with
	t.startAll()
	// The world stood still meanwhile, which is no lag.
	m.began = time.Now().Add(-m.now)
	delete(t.Figures, lag.name)
	m.pass(t.warmup)
	return m
}

// newTown scatters roofs until sound links join them all.
func (t *trial) newTown() *world {
	for random := t.random(forMovement); ; {
		w := newWorld(t.nodes, roofs, random)
		islands, whole := w.step().soundIslands(t.nodes), true
		for node := range t.nodes {
			whole = whole && islands.Of(node) == islands.Of(0)
		}
		if whole {
			w.now = 0
			return w
		}
	}
}

// airMobile is the mobile scenario, on a shared channel.
func airMobile(t *trial) { t.roam(t.settle(newWorld(t.nodes, openGround, t.random(forMovement)))) }

// airTown is six downloads across still roofs, one after another.
func airTown(t *trial) {
	const downloads = 6
	m, random := t.settle(t.newTown()), t.random(forTraffic)
	far, record := m.farPairs(), t.meter()
	random.Shuffle(len(far), func(i, j int) { far[i], far[j] = far[j], far[i] })
	var all []lab.TransferStats
	for i := range downloads {
		transfer := t.transfer(far[i%len(far)])
		m.pass(t.duration / downloads)
		all = append(all, transfer.Stop())
	}
	record(withTraffic)
	t.recordTransfers(all, downloads)
}

// farPairs lists the nodes that are farMeters apart or, in a smaller town, the farthest.
func (w *world) farPairs() (pairs []pair) {
	farthest := 0.0
	for from := range w.positions {
		for to := range w.positions {
			pairs, farthest = append(pairs, pair{from, to}), max(farthest, w.meters(pair{from, to}))
		}
	}
	return slices.DeleteFunc(pairs, func(p pair) bool { return w.meters(p) < min(farthest, farMeters) })
}

// airBusy fills the town's channel with four downloads from its westernmost roof, while two others hold a call.
func airBusy(t *trial) {
	m, hub := t.settle(t.newTown()), 0
	for node, p := range m.positions {
		if p.X < m.positions[hub].X {
			hub = node
		}
	}
	others := slices.DeleteFunc(t.random(forTraffic).Perm(t.nodes), func(node int) bool { return node == hub })
	record, call := t.meter(), pair{others[0], others[1]}
	flows := t.startFlows([]pair{call, call.reverse()}, 25)
	var transfers []*lab.Transfer
	for i := range 4 {
		transfers = append(transfers, t.transfer(pair{hub, others[(2+i)%len(others)]}))
	}
	m.pass(t.duration)
	record(withTraffic)
	var all []lab.TransferStats
	for _, transfer := range transfers {
		all = append(all, transfer.Stop())
	}
	t.recordTransfers(all, 1)
	endFlows(flows, m.pass)
	t.recordFlows(flows)
}

func (t *trial) transfer(p pair) *lab.Transfer {
	return t.lab.Nodes[p.from].Transfer(t.lab.Nodes[p.to])
}

// recordTransfers takes transfers that ran in so many turns, and records what they carried together in a mean turn.
func (r *Run) recordTransfers(all []lab.TransferStats, turns int) {
	sum, slowest, stall := 0.0, math.Inf(1), time.Duration(0)
	for _, s := range all {
		mbit := 8e-6 * float64(s.Bytes) / s.Elapsed.Seconds()
		sum, slowest, stall = sum+mbit, min(slowest, mbit), max(stall, s.LongestStall)
	}
	r.record(tcpRate, sum/float64(turns))
	r.record(longestStall, stall.Seconds())
	if len(all) > 1 {
		r.record(slowestTCP, slowest)
	}
}

// recordFlows records what became of flows that have ended.
func (r *Run) recordFlows(flows []flow) {
	var all tally
	var delays, gap time.Duration
	for _, f := range flows {
		all.addAll(f.account)
		delays, gap = delays+f.TotalDelay(), max(gap, f.Stats().LongestGap)
	}
	r.recordShare(delivery, all)
	if all.received > 0 {
		r.record(meanDelay, 1000*delays.Seconds()/float64(all.received))
		r.record(longestGap, gap.Seconds())
	}
}

// compareWithOracle sets each run's TCP against the oracle's with the same seed, if that ran too.
func compareWithOracle(runs []Run) {
	for _, best := range runs {
		if best.Daemon != oracleName || best.Figures[tcpRate.name] == 0 {
			continue
		}
		for i, r := range runs {
			if mbit, measured := r.Figures[tcpRate.name]; measured && r.Seed == best.Seed {
				runs[i].record(tcpOfOracle, 100*mbit/best.Figures[tcpRate.name])
			}
		}
	}
}

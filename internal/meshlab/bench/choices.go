package bench

import (
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/sim/mobility"
)

// This file has the small scenarios, each of which puts one choice to a daemon and has one right answer.

// In a row, each node hears the next well, and the one after it not at all.
const rowMeters = 50

// settleInRow is settle for nodes that stand in a row.
func (t *trial) settleInRow() *mover {
	return t.settle(&world{walk: mobility.Rows(t.nodes, rowMeters), positions: make([]mobility.Point, t.nodes), off: map[int]bool{}, horizon: 1.5 * rowMeters})
}

// crossRow measures a flow from the first node to the last.
func (t *trial) crossRow(m *mover, perSecond int) {
	record, flows := t.meter(), t.startFlows([]pair{{0, t.nodes - 1}}, perSecond)
	m.pass(t.duration)
	record(withTraffic)
	endFlows(flows, m.pass)
	t.recordFlows(flows)
}

// fitTriangle stands for outdoor radios that are bridged to Ethernet ports, so that all three links look alike.
func fitTriangle(t *trial) {
	n := t.lab.Nodes
	t.medium.AddCable("eth0", n[0], n[2], 1, 0)
	t.medium.AddCable("eth1", n[0], n[1], 20, 0)
	t.medium.AddCable("eth2", n[1], n[2], 20, 0)
}

// slowLink is a download that can take one hop of 1 Mbit/s, or two of 20.
func slowLink(t *trial) {
	m := t.settleInRow()
	record, transfer := t.meter(), t.transfer(pair{0, 2})
	m.pass(t.duration)
	record(withTraffic)
	t.recordTransfers([]lab.TransferStats{transfer.Stop()}, 1)
}

func fitCableBesideRadio(t *trial) {
	fit2Mbit(t)
	t.cable = t.medium.AddCable("eth0", t.lab.Nodes[0], t.lab.Nodes[1], 1000, 0)
	t.cable.SetLoss(1)
}

// cableBesideRadio gives two nodes that know each other by radio a cable as well, and then more traffic than the radio can carry.
func cableBesideRadio(t *trial) {
	m := t.settleInRow()
	t.cable.SetLoss(0)
	m.pass(t.warmup)
	t.crossRow(m, 600)
}

func secondWarmup(s setup, _ daemon) time.Duration { return s.warmup }

func fitTunnel(t *trial) {
	fitG(t)
	t.medium.AddCable(tunnel, t.lab.Nodes[0], t.lab.Nodes[t.nodes-1], 100, 60*time.Millisecond)
}

// tunnelShortcut is a light flow that can take three quick radio hops, or one tunnel with a round trip of 120 ms.
func tunnelShortcut(t *trial) { t.crossRow(t.settleInRow(), 20) }

// dropouts takes the last node's radio away again and again, as a scan does. There is no other way to it.
func dropouts(t *trial) {
	const first, length, period = 2 * time.Second, 600 * time.Millisecond, 20 * time.Second
	m := t.settleInRow()
	began := m.now
	m.before = func() {
		phase := (m.now - began) % period
		m.off[t.nodes-1] = m.now < began+t.duration && phase >= first && phase < first+length
	}
	t.crossRow(m, 50)
}

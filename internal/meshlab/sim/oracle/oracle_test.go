package oracle_test

import (
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/oracle"
	"meshd/internal/proto/wire"
)

func TestItTakesTheLeastAirtimeAsItIsNow(t *testing.T) {
	t.Parallel()
	net, channel := sim.New(3, 1), sim.Dot11g.Channel(0, 1, 50)
	net.Tries, net.SignalNoise = 7, 2
	oracle.Install(net)
	a, relay, b := net.Nodes[0], net.Nodes[1], net.Nodes[2]
	for _, n := range net.Nodes {
		n.Channel = channel
		n.Start()
	}
	hear := func(x, y *sim.Node, signal float64) {
		x.SetLink(sim.Link{To: y, Signal: signal})
		y.SetLink(sim.Link{To: x, Signal: signal})
	}
	check := func(when string, want int) {
		t.Helper()
		got := 0
		sim.NewStream(100, func(_ *sim.Node, _ uint64, hops int) { got = hops }).Send(a, b.Addr, 0)
		net.Run(time.Second)
		if got != want {
			t.Errorf("%s: %d hops, want %d", when, got, want)
		}
	}
	check("with no links", 0)
	hear(a, relay, -65)
	hear(relay, b, -65)
	hear(a, b, -77)
	check("with a fast direct link", 1)
	hear(a, b, -87)
	check("with a slow one", 2)
	relay.Stop()
	check("with the relay off", 1)
	if a.Sent != [wire.Kinds]sim.Volume{} {
		t.Errorf("it sent %v", a.Sent)
	}
}

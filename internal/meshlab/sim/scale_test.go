package sim_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

// grid returns rows of nodes, each linked to the four around it, and switched off.
func grid(width, height int) *sim.Network {
	net := sim.New(width*height, 1)
	for i, node := range net.Nodes {
		if i%width > 0 {
			net.Join(node, net.Nodes[i-1], 0)
		}
		if i >= width {
			net.Join(node, net.Nodes[i-width], 0)
		}
	}
	return net
}

func fullTables(t *testing.T, net *sim.Network) {
	t.Helper()
	for _, a := range net.Nodes {
		for _, b := range net.Nodes {
			if path, arrives := a.Path(b.Addr); !arrives {
				t.Fatalf("%v has no route to %v: %v", a, b, path)
			}
		}
	}
	noLoops(t, net)
}

// sentDuring returns what each node sent, of each kind, while time passed.
func sentDuring(net *sim.Network, duration time.Duration) (sent [][wire.Kinds]sim.Volume) {
	for _, node := range net.Nodes {
		node.Sent = [wire.Kinds]sim.Volume{}
	}
	net.Run(duration)
	for _, node := range net.Nodes {
		sent = append(sent, node.Sent)
	}
	return sent
}

func TestTwoHundredNodesHaveFullTablesAndThenGoQuiet(t *testing.T) {
	t.Parallel()
	net := grid(20, 10)
	net.Start()
	net.Run(5 * time.Second)
	fullTables(t, net)
	net.Run(4 * time.Minute)
	for i, sent := range sentDuring(net, time.Minute) {
		bytes := 0
		for _, volume := range sent {
			bytes += volume.Bytes
		}
		if bytes > 22*60 {
			t.Fatalf("in a minute at rest, node %d sent %v", i, sent)
		}
	}
}

func TestTablesAndNeighborListsAreSplitUnderTheMTU(t *testing.T) {
	t.Parallel()
	const mtu = 300
	net := sim.New(60, 1)
	for _, node := range net.Nodes {
		node.MTU = mtu
	}
	for _, spoke := range net.Nodes[1:] {
		net.Join(net.Nodes[0], spoke, 0)
	}
	net.Intercept = func(from, _ *sim.Node, packet proto.Packet) bool {
		if size := wire.IPAndUDP + len(packet.Data) + wire.SealSize; size > mtu {
			t.Fatalf("%v sent %d bytes", from, size)
		}
		return false
	}
	net.Start()
	net.Run(15 * time.Second)
	fullTables(t, net)
}

func TestAStormOfTroubleCausesNoStormOfMessages(t *testing.T) {
	t.Parallel()
	net := grid(5, 5)
	net.Start()
	net.Run(10 * time.Second)
	net.Jitter = 200 * time.Millisecond
	restarting := net.Nodes[6:9]
	net.Every(700*time.Millisecond, func() bool {
		net.After(pace.Between(net.Random, 0, 300*time.Millisecond), restarting[net.Random.IntN(len(restarting))].Start)
		return true
	})
	net.Run(10 * time.Second) // which spends the bursts

	const seconds = 30
	multicast := map[*sim.Node]map[*byte]bool{}
	net.Intercept = func(from, _ *sim.Node, packet proto.Packet) bool {
		if multicast[from] == nil {
			multicast[from] = map[*byte]bool{}
		}
		if !packet.To.Address.IsValid() {
			multicast[from][&packet.Data[0]] = true
		}
		return net.Random.IntN(4) == 0
	}
	net.Run(seconds * time.Second)
	for _, node := range net.Nodes[9:] {
		// The budgets are 5 triggered updates and a hello a second, after bursts of 24 and 16, and each period's hello.
		if sent := len(multicast[node]); sent == 0 || sent > 6*seconds+50 {
			t.Errorf("%v multicast %d packets in %d s", node, sent, seconds)
		}
	}
}

func TestAScanNeitherStarvesASearchNorFloodsTheMesh(t *testing.T) {
	t.Parallel()
	net := grid(5, 5)
	for _, node := range net.Nodes {
		node.Settings.Mode.Policy = mode.Reactive
	}
	net.Start()
	net.Run(10 * time.Second)
	scanner, next := net.Nodes[0], netip.MustParseAddr("10.77.8.0")
	net.Every(time.Millisecond, func() bool {
		next = next.Next()
		net.Flow(scanner, next, 1).Stop()
		return true
	})
	net.Run(10 * time.Second)

	own, others := net.Flow(scanner, net.Nodes[24].Addr, 5), net.Flow(net.Nodes[4], net.Nodes[20].Addr, 5)
	net.After(9*time.Second, own.Stop)
	net.After(9*time.Second, others.Stop)
	for i, sent := range sentDuring(net, 10*time.Second) {
		if searches := sent[wire.KindSearch].Packets; searches > 100 {
			t.Errorf("node %d sent %d searches in 10 s", i, searches)
		}
	}
	// On the scanning node itself, a first packet looks like part of the scan. The second does not.
	if own.Lost() > 1 || others.Lost() > 0 {
		t.Errorf("the scanner's own flow lost %d packets, and another lost %d", own.Lost(), others.Lost())
	}
}

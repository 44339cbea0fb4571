package aodv_test

import (
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/aodv"
	"meshd/internal/proto/wire"
)

// network returns running nodes on the ideal air, with a perfect link from each node of a chain to the next.
func network(nodes int, seed uint64, chains ...[]int) *sim.Network {
	net := sim.New(nodes, seed)
	aodv.Install(net)
	for _, chain := range chains {
		for i := 1; i < len(chain); i++ {
			net.Join(net.Nodes[chain[i-1]], net.Nodes[chain[i]], 0)
		}
	}
	net.Start()
	net.Run(time.Second)
	return net
}

func sent(net *sim.Network, kind wire.Kind) (packets []int) {
	for _, n := range net.Nodes {
		packets = append(packets, n.Sent[kind].Packets)
	}
	return packets
}

func TestRingsWidenUntilTheyReachAndARouteInUseLasts(t *testing.T) {
	t.Parallel()
	net := network(7, 1, []int{0, 1, 2, 3, 4, 5, 6})
	flow := net.Flow(net.Nodes[0], net.Nodes[4].Addr, 4)
	net.Run(time.Minute)
	flow.Stop()
	net.Run(time.Second)
	// The rings of 1 and 3 hops fail after 240 and 400 ms, and that of 5 ends at the destination.
	if got := sent(net, wire.KindSearch); !slices.Equal(got, []int{3, 2, 2, 1, 0, 0, 0}) {
		t.Errorf("requests: %v", got)
	}
	if took := flow.ArrivedAt[0] - flow.SentAt[0]; flow.Lost() > 0 || took < 640*time.Millisecond || took > 710*time.Millisecond {
		t.Errorf("%d lost, and the first took %v", flow.Lost(), took)
	}
}

func TestANodeWithAFreshRouteAnswers(t *testing.T) {
	t.Parallel()
	net := network(5, 1, []int{0, 1, 2, 3}, []int{4, 1})
	net.Flow(net.Nodes[0], net.Nodes[3].Addr, 4)
	net.Run(2 * time.Second)
	flow := net.Flow(net.Nodes[4], net.Nodes[3].Addr, 4)
	net.Run(100 * time.Millisecond)
	if got := sent(net, wire.KindReply); flow.Lost() > 0 || !slices.Equal(got, []int{0, 2, 1, 1, 0}) {
		t.Errorf("%d lost; replies: %v", flow.Lost(), got)
	}
}

func TestAFailedFrameSendsAnErrorUpstreamAndTheSourceSearchesAgain(t *testing.T) {
	t.Parallel()
	net := network(7, 1, []int{0, 1, 2, 3}, []int{0, 4, 5, 6, 3})
	flow := net.Flow(net.Nodes[0], net.Nodes[3].Addr, 10)
	net.Run(5050 * time.Millisecond)
	net.Join(net.Nodes[2], net.Nodes[3], 1)
	net.Run(5 * time.Second)
	if got := sent(net, wire.KindUpdate); flow.Lost() != 1 || !slices.Equal(got, []int{0, 1, 1, 0, 0, 0, 0}) {
		t.Errorf("%d lost; errors: %v", flow.Lost(), got)
	}
}

func TestASearchForNobodyEnds(t *testing.T) {
	t.Parallel()
	net := network(3, 1, []int{0, 1})
	flow, lost := net.Flow(net.Nodes[0], net.Nodes[2].Addr, 100), map[sim.Cause]int{}
	flow.OnLoss = func(_ uint64, cause sim.Cause) { lost[cause]++ }
	net.Run(995 * time.Millisecond)
	flow.Stop()
	net.Run(time.Minute)
	// Four rings, and three tries across the whole network.
	if got := sent(net, wire.KindSearch)[0]; got != 7 || lost[sim.HeldTooLong] != 64 || lost[sim.HoldRefused] != 36 {
		t.Errorf("%d requests; lost: %v", got, lost)
	}
}

func TestMovingNodesDeliverWithoutLoops(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10) {
		net := network(25, seed)
		for _, w := range net.Roam(600) {
			w.Speed = 10
		}
		lost, offered := 0, 0
		var flows []*sim.Flow
		for i := range 8 {
			flows = append(flows, net.Flow(net.Nodes[i], net.Nodes[24-i].Addr, 5))
		}
		net.Run(time.Minute)
		for _, flow := range flows {
			lost, offered = lost+flow.Lost(), offered+len(flow.SentAt)
		}
		if net.Expired > 0 || lost > offered/8 {
			t.Errorf("seed %d: %d of %d lost, %d of them to loops", seed, lost, offered, net.Expired)
		}
	}
}

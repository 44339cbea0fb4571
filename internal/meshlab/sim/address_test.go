package sim_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/claim"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

var autoRange = netip.MustParsePrefix("10.77.9.0/24")

func firstChoice(pool claim.Pool) netip.Addr {
	addr, _ := pool.Pick(func(netip.Addr) bool { return false })
	return addr
}

// wanting returns a pool whose first choice is the address.
func wanting(net *sim.Network, addr netip.Addr) claim.Pool {
	for {
		if pool := (claim.Pool{Prefix: autoRange, Hardware: net.Random.Uint64()}); firstChoice(pool) == addr {
			return pool
		}
	}
}

func addressesOf(net *sim.Network) (all []netip.Addr) {
	for _, n := range net.Nodes {
		all = append(all, n.Addr)
	}
	return all
}

func distinct(net *sim.Network) int {
	return len(slices.Compact(slices.SortedFunc(slices.Values(addressesOf(net)), netip.Addr.Compare)))
}

func inBothModes(t *testing.T, test func(t *testing.T, policy mode.Policy)) {
	t.Parallel()
	for _, policy := range []mode.Policy{mode.Proactive, mode.Reactive} {
		t.Run(string(policy), func(t *testing.T) { test(t, policy) })
	}
}

// reaches requires that a flow arrives without loss, and at the node that it is meant for.
func reaches(t *testing.T, net *sim.Network, from, to *sim.Node) {
	t.Helper()
	flow := net.Flow(from, to.Addr, 5)
	net.Run(3 * time.Second)
	flow.Stop()
	net.Run(time.Second)
	if path, arrives := from.Path(to.Addr); !arrives || flow.Lost() > 0 {
		t.Errorf("%v to %v: lost %d, by %v", from, to, flow.Lost(), path)
	}
}

func TestAutomaticAddressesInACrowdedRangeAreDistinctWithinAMinute(t *testing.T) {
	inBothModes(t, func(t *testing.T, policy mode.Policy) {
		for seed := range uint64(2) {
			net := grid(15, 10)
			for _, n := range net.Nodes {
				n.Settings.Mode.Policy, n.Pool = policy, claim.Pool{Prefix: autoRange, Hardware: seed<<16 + uint64(n.Index)}
			}
			net.Start()
			net.Run(200 * time.Millisecond)
			atFirst, took := distinct(net), time.Duration(0)
			for ; distinct(net) < len(net.Nodes); took += time.Second {
				if net.Run(time.Second); took >= time.Minute {
					t.Fatalf("seed %d: %d addresses", seed, distinct(net))
				}
			}
			t.Logf("seed %d: %d addresses at first, and all distinct after %v", seed, atFirst, took)
			settled := addressesOf(net)
			net.Run(5 * time.Second)
			reaches(t, net, net.Nodes[0], net.Nodes[149])
			if atFirst > 130 || !slices.Equal(settled, addressesOf(net)) {
				t.Errorf("seed %d: %d addresses at first, or a node moved with no need", seed, atFirst)
			}
			noLoops(t, net)
		}
	})
}

// twinLine is a line whose ends want one address, and whose other nodes have fixed ones.
func twinLine(nodes int, policy mode.Policy) (net *sim.Network, a, b *sim.Node) {
	net = grid(nodes, 1)
	for _, n := range net.Nodes {
		n.Settings.Mode.Policy = policy
	}
	a, b = net.Nodes[0], net.Nodes[nodes-1]
	a.Addr = netip.MustParseAddr("10.77.9.9")
	a.Pool, b.Pool = wanting(net, a.Addr), wanting(net, a.Addr)
	return net, a, b
}

func TestOneTwinMovesWhenTwoMeshesMeet(t *testing.T) {
	inBothModes(t, func(t *testing.T, policy mode.Policy) {
		for _, nodes := range []int{2, 3, 4, 9} {
			for _, fixed := range []bool{false, true} {
				t.Run(fmt.Sprintf("%d nodes, fixed %v", nodes, fixed), func(t *testing.T) {
					net, a, b := twinLine(nodes, policy)
					if fixed {
						a.Pool = claim.Pool{}
					}
					shared, left, right := a.Addr, net.Nodes[nodes/2-1], net.Nodes[nodes/2]
					net.Join(left, right, 1)
					net.Start()
					net.Run(5 * time.Minute)
					net.Join(left, right, 0)
					net.Run(40 * time.Second)
					if (a.Addr == shared) == (b.Addr == shared) || fixed && a.Addr != shared {
						t.Fatalf("the twins have %v and %v", a.Addr, b.Addr)
					}
					reaches(t, net, a, b)
					reaches(t, net, b, a)
					noLoops(t, net)
				})
			}
		}
	})
}

func TestTheNewcomerMovesAndToTheSameAddressAtEveryBoot(t *testing.T) {
	inBothModes(t, func(t *testing.T, policy mode.Policy) {
		for _, swapped := range []bool{false, true} { // so that the newcomer's hardware ranks higher once
			net, old, newcomer := twinLine(6, policy)
			if swapped {
				old, newcomer = newcomer, old
			}
			for _, n := range net.Nodes {
				if n != newcomer {
					n.Start()
				}
			}
			net.Run(2 * time.Minute)
			old.Restart(100 * time.Millisecond)
			kept := old.Addr
			second, _ := newcomer.Pool.Pick(func(addr netip.Addr) bool { return addr == kept })
			for range 2 {
				newcomer.Start()
				net.Run(10 * time.Second)
				if old.Addr != kept || newcomer.Addr != second {
					t.Fatalf("they have %v and %v, want %v and %v", old.Addr, newcomer.Addr, kept, second)
				}
				reaches(t, net, net.Nodes[2], old)
				newcomer.Stop()
				net.Run(3 * time.Minute)
			}
		}
	})
}

// Each of the two relays lists the address under another boot id than the other knows.
func TestFixedTwinsThreeHopsApartKeepTheirLinks(t *testing.T) {
	t.Parallel()
	net := grid(4, 1)
	net.Nodes[3].Addr = net.Nodes[0].Addr
	net.Join(net.Nodes[1], net.Nodes[2], 1)
	net.Start()
	net.Run(time.Minute)
	net.Join(net.Nodes[1], net.Nodes[2], 0)
	net.Run(time.Minute)
	for i, sent := range sentDuring(net, time.Minute) {
		if sent[wire.KindHello].Packets > 100 {
			t.Errorf("in a minute, node %d sent %v", i, sent)
		}
	}
}

func TestClonedHardwareGetsDistinctAddresses(t *testing.T) {
	t.Parallel()
	net := grid(3, 3)
	for _, n := range net.Nodes {
		n.Pool = claim.Pool{Prefix: autoRange, Hardware: 7}
	}
	net.Start()
	net.Run(time.Minute)
	if distinct(net) < len(net.Nodes) {
		t.Errorf("got %v", addressesOf(net))
	}
}

func TestNodesStayPutOnceTheRangeIsFull(t *testing.T) {
	t.Parallel()
	net := grid(8, 1)
	for _, n := range []*sim.Node{net.Nodes[0], net.Nodes[3], net.Nodes[7]} {
		n.Pool = claim.Pool{Prefix: netip.MustParsePrefix("10.77.9.0/30"), Hardware: uint64(n.Index)}
	}
	net.Start()
	net.Run(time.Minute)
	before := addressesOf(net)
	net.Run(10 * time.Minute)
	told := slices.ContainsFunc(net.Nodes, func(n *sim.Node) bool {
		return slices.ContainsFunc(n.Notices, func(notice tally.Notice) bool { return notice.Event == tally.NoFreeAddress })
	})
	if after := addressesOf(net); !told || distinct(net) != 7 || !slices.Equal(before, after) {
		t.Errorf("%v became %v, and told is %v", before, after, told)
	}
}

func TestAutomaticAddressesAddLittleAtRest(t *testing.T) {
	inBothModes(t, func(t *testing.T, policy mode.Policy) {
		atRest := func(prefix netip.Prefix) (bytes int) {
			net := grid(3, 3)
			for _, n := range net.Nodes {
				n.Settings.Mode.Policy, n.Pool = policy, claim.Pool{Prefix: prefix, Hardware: uint64(n.Index)}
			}
			net.Start()
			net.Run(5 * time.Minute)
			for _, sent := range sentDuring(net, 5*time.Hour) {
				for _, volume := range sent {
					bytes += volume.Bytes
				}
			}
			return bytes
		}
		fixed, automatic := atRest(netip.Prefix{}), atRest(autoRange)
		t.Logf("%d bytes become %d", fixed, automatic)
		if 100*automatic > 103*fixed {
			t.Fail()
		}
	})
}

package sim_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// longestLoop bounds a loop between origins, which only several changes at once can make.
const longestLoop = 2 * time.Second

var anycast = netip.MustParsePrefix("fd77:5::/64")

// originChaos adds gateways and origins that come and go, and nodes that change their minds, to the usual trouble.
func originChaos(t *testing.T, network maker, seed uint64) (c *chaos, longest time.Duration) {
	c = network(seed, nil, allPolicies...)
	c.Loops = nil
	for _, n := range c.Nodes {
		n.Tunnels = n.Index%4 != 0 && seed%2 == 0
		n.SetUplink(offering(false))
	}
	for end := c.Now() + 90*time.Second; c.Now() < end; {
		n := c.node()
		switch c.Random.IntN(8) {
		case 0, 1:
			n.SetUplink(offering(c.Random.IntN(2) == 0))
		case 2:
			n.Settings.Announce = []netip.Prefix{anycast}[:c.Random.IntN(2)]
			reload(n)
		case 3:
			for _, n := range c.Nodes { // all at once, so that their moves cross
				n.Settings.Balance.Pin = c.node().Addr
				reload(n)
			}
		case 4:
			c.After(pace.Between(c.Random, 0, 20*time.Second), c.Flow(n, outside, 5).Stop)
		default:
			c.trouble()
		}
		for pause := c.Now() + pace.Between(c.Random, 0, time.Second); c.Now() < pause; {
			c.Run(50 * time.Millisecond)
			longest = max(longest, c.oldestLoop(t))
		}
	}
	for _, flow := range c.flows {
		flow.Stop()
	}
	return c, longest
}

// oldestLoop is the age of the oldest loop that still stands.
func (c *chaos) oldestLoop(t *testing.T) (age time.Duration) {
	for _, loop := range c.Loops {
		to := outside
		if loop.To == anycast {
			to = anycast.Addr()
		} else if loop.To.Bits() > 0 {
			t.Fatalf("a loop for a node: %v", loop)
		}
		if path, arrives := loop.Nodes[0].Path(to); !arrives && slices.Equal(path, loop.Nodes) && path[len(path)-1].NextHop(to) == path[0] {
			age = max(age, c.Now()-loop.At)
		}
	}
	return age
}

func TestSeveralOriginsLoopOnlyBrieflyAndReachEveryNode(t *testing.T) {
	forNetworks(t, func(t *testing.T, network maker, seed uint64) {
		c, longest := originChaos(t, network, seed)
		if len(c.Loops) > 0 {
			t.Logf("%d loops, the longest for %v", len(c.Loops), longest)
		}
		if longest > longestLoop {
			t.Errorf("a loop stood for %v: %v", longest, c.Loops)
		}
		c.calm(2 * time.Minute)
		for _, to := range []netip.Addr{outside, anycast.Addr()} {
			for _, a := range c.Nodes {
				connected := c.connected(a)
				offered := slices.ContainsFunc(c.Nodes, func(b *sim.Node) bool {
					path, arrives := b.Path(to)
					return connected[b] && arrives && len(path) == 1
				})
				if exit, chosen := a.Exit(to); chosen && !slices.ContainsFunc(c.Nodes, func(b *sim.Node) bool {
					return b.Addr == exit.Gateway && connected[b] && b.Accepts(to)
				}) {
					t.Fatalf("%v has the exit %+v", a, exit)
				}
				if path, arrives := a.Path(to); arrives != offered || !arrives && len(path) > 1 {
					t.Fatalf("%v to %v: on offer is %v, but the path is %v", a, to, offered, path)
				}
			}
		}
	})
}

func manyNetworks(count int) (networks []netip.Prefix) {
	for i := range count {
		networks = append(networks, netip.PrefixFrom(netip.AddrFrom4([4]byte{172, 16 + byte(i>>8), byte(i), 0}), 24))
	}
	return networks
}

func TestAThousandNetworksArriveAtOnceAndCostNothingAtRest(t *testing.T) {
	t.Parallel()
	var bytes [2]int
	for i, networks := range [][]netip.Prefix{nil, manyNetworks(1000)} {
		net := grid(6, 1)
		net.Nodes[0].Settings.Announce = networks
		net.Start()
		net.Run(2 * time.Second)
		for _, network := range networks {
			if path, arrives := net.Nodes[5].Path(network.Addr()); !arrives {
				t.Fatalf("%v: the path is %v", network, path)
			}
		}
		net.Run(4 * time.Minute)
		for _, sent := range sentDuring(net, 10*time.Minute) {
			for _, volume := range sent {
				bytes[i] += volume.Bytes
			}
		}
	}
	if bytes[1] > bytes[0]*103/100 {
		t.Errorf("at rest %d bytes with the networks, and %d without", bytes[1], bytes[0])
	}
}

func TestNetworksRefusedByAFullTableComeOnceThereIsRoom(t *testing.T) {
	t.Parallel()
	net, networks := grid(3, 1), manyNetworks(route.MaxEntries+1)
	late := networks[route.MaxEntries]
	net.Nodes[0].Settings.Announce = networks[:route.MaxEntries]
	net.Start()
	net.Run(time.Minute) // so large a table is more than the budget saves up for
	net.Nodes[2].Settings.Announce = []netip.Prefix{late}
	reload(net.Nodes[2])
	net.Run(5 * time.Second)
	if _, arrives := net.Nodes[1].Path(late.Addr()); arrives {
		t.Fatal("the table was not full")
	}
	net.Nodes[0].Settings.Announce = nil
	reload(net.Nodes[0])
	net.Run(route.Memory + time.Minute)
	if path, arrives := net.Nodes[0].Path(late.Addr()); !arrives {
		t.Errorf("the path is %v", path)
	}
}

func TestFiveGatewaysAddLittleAtRest(t *testing.T) {
	t.Parallel()
	var bytes [2]int
	for i, gateways := range [][]int{nil, {0, 6, 24, 42, 48}} {
		net := grid(7, 7)
		for _, n := range net.Nodes {
			n.Tunnels = true
			n.SetUplink(offering(slices.Contains(gateways, n.Index)))
		}
		net.Start()
		net.Run(2 * time.Minute)
		if seen := net.Nodes[1].Engine.Gateways(route.IPv4); len(seen) != len(gateways) {
			t.Errorf("a node sees the gateways %v", seen)
		}
		for _, sent := range sentDuring(net, 3*time.Minute) {
			for _, volume := range sent {
				bytes[i] += volume.Bytes
			}
		}
	}
	t.Logf("at rest %d bytes with the gateways, and %d without", bytes[1], bytes[0])
	if bytes[1] > bytes[0]*110/100 {
		t.Error("that is over a tenth more")
	}
}

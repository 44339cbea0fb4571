package sim_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// maintain adds restarts and drains to the usual trouble. Some restarts outlast the neighbors' patience or the handover's
// life, and some never end, until the node is switched off and on.
func (c *chaos) maintain(duration time.Duration) {
	for end := c.Now() + duration; c.Now() < end; {
		n := c.node()
		switch c.Random.IntN(8) {
		case 0, 1, 2:
			n.Restart(pace.Between(c.Random, 0, time.Second))
		case 3:
			n.Restart([]time.Duration{5 * time.Second, 20 * time.Second, proto.MaxHandoverAge + time.Second, pace.Never}[c.Random.IntN(4)])
		case 4:
			n.Drain(c.Random.IntN(2) == 0)
		default:
			c.trouble()
		}
		c.Run(pace.Between(c.Random, 0, time.Second))
	}
	for _, flow := range c.flows {
		flow.Stop()
	}
	c.Run(proto.MaxHandoverAge + 2*time.Second)
	for _, n := range c.Nodes {
		if n.Engine == nil {
			n.Start()
		}
	}
}

func TestRestartsAndDrainsNeverLoopAndDeliver(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		c := []maker{newChaos, newChaosWithTwoRadios}[seed%2](seed, nil, allPolicies...)
		c.maintain(time.Minute)
		c.calm(2 * time.Minute)
		c.everyPairDelivers(t) // some nodes are still drained
	})
}

func TestRestartsAndDrainsAmongSeveralOriginsLoopOnlyBriefly(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		_, longest := originChaos(t, func(seed uint64, rule route.Rule, policies ...mode.Policy) *chaos {
			c := newChaos(seed, rule, policies...)
			c.Every(time.Second, func() bool {
				if c.Random.IntN(4) == 0 {
					c.node().Drain(c.Random.IntN(2) == 0)
				} else {
					c.node().Restart(pace.Between(c.Random, 0, 300*time.Millisecond))
				}
				return true
			})
			return c
		}, seed)
		if longest > longestLoop {
			t.Errorf("a loop stood for %v", longest)
		}
	})
}

// busy is a sound random mesh with two gateways, and flows to nodes and out of it.
func busy(seed uint64, policy mode.Policy) *chaos {
	c := &chaos{Network: sim.New(5+int(seed%8), seed)}
	for i, n := range c.Nodes {
		n.Settings.Mode.Policy, n.Settings.Mode.AreaSize = policy, areaSize
		for range min(i, 1+c.Random.IntN(2)) {
			c.Join(n, c.Nodes[max(i-1-c.Random.IntN(3), 0)], 0)
		}
	}
	c.Start()
	c.Nodes[0].SetUplink(offering(true))
	c.Nodes[len(c.Nodes)-1].SetUplink(offering(true))
	c.Run(time.Minute)
	for _, n := range c.Nodes {
		c.flows = append(c.flows, c.Flow(n, c.node().Addr, 10), c.Flow(n, outside, 10))
	}
	c.Run(10 * time.Second)
	return c
}

func forPolicies(t *testing.T, property func(*testing.T, *chaos)) {
	t.Helper()
	policies := []mode.Policy{mode.Proactive, mode.Reactive, mode.Area}
	forSeeds(t, func(t *testing.T, seed uint64) { property(t, busy(seed, policies[seed%3])) })
}

func (c *chaos) lostNothing(t *testing.T) {
	t.Helper()
	for _, flow := range c.flows {
		flow.Stop()
	}
	c.Run(time.Second)
	for i, flow := range c.flows {
		if at := slices.Index(flow.ArrivedAt, 0); at >= 0 {
			t.Errorf("flow %d lost %d packets, the first at %v", i, flow.Lost(), flow.SentAt[at])
		}
	}
	noLoops(t, c.Network)
}

func (c *chaos) exits() (exits []*sim.Node) {
	for _, n := range c.Nodes {
		path, _ := n.Path(outside)
		exits = append(exits, path[len(path)-1])
	}
	return exits
}

func TestRestartLosesNothingAndKeepsEveryExit(t *testing.T) {
	forPolicies(t, func(t *testing.T, c *chaos) {
		exits := c.exits()
		for _, n := range c.Nodes {
			takes := pace.Between(c.Random, 0, 3*time.Second)
			n.Restart(takes)
			c.Run(takes + 2*time.Second)
		}
		if !slices.Equal(c.exits(), exits) {
			t.Errorf("the exits were %v, and are %v", exits, c.exits())
		}
		c.lostNothing(t)
	})
}

func TestDrainLosesNothingAndLeavesOnlyTrafficWithNoOtherWay(t *testing.T) {
	forPolicies(t, func(t *testing.T, c *chaos) {
		drained := c.node()
		var pairs [][2]*sim.Node
		for range 6 {
			a, b := c.node(), c.node()
			pairs, c.flows = append(pairs, [2]*sim.Node{a, b}), append(c.flows, c.Flow(a, b.Addr, 10))
		}
		c.Run(5 * time.Second)
		drained.Drain(true)
		c.Run(20 * time.Second)
		for _, pair := range pairs {
			if path, _ := pair[0].Path(pair[1].Addr); slices.Contains(path, drained) && c.around(pair[0], drained)[pair[1]] {
				t.Errorf("%v is drained, and still on the path %v", drained, path)
			}
		}
		for _, n := range c.Nodes {
			others := c.around(n, drained)
			if path, _ := n.Path(outside); slices.Contains(path, drained) && (others[c.Nodes[0]] || others[c.Nodes[len(c.Nodes)-1]]) {
				t.Errorf("%v is drained, and still on the way out %v", drained, path)
			}
		}
		drained.Drain(false)
		c.Run(10 * time.Second)
		c.lostNothing(t)
	})
}

// around returns the nodes that can be reached without one. From that one itself, there are none.
func (c *chaos) around(from, without *sim.Node) map[*sim.Node]bool {
	reached := map[*sim.Node]bool{from: from != without}
	for range c.Nodes {
		for _, a := range c.Nodes {
			for _, b := range c.Nodes {
				reached[b] = reached[b] || reached[a] && b != without && a != b && a.LinkTo(b.Interface).Loss == 0
			}
		}
	}
	return reached
}

func TestABackupGatewayStandsByThroughARestart(t *testing.T) {
	t.Parallel()
	net := grid(3, 1)
	normal, backup, client := net.Nodes[0], net.Nodes[1], net.Nodes[2]
	backup.Settings.Backup = true
	net.Start()
	normal.SetUplink(offering(true))
	backup.SetUplink(offering(true))
	net.Run(time.Minute)
	backup.Restart(100 * time.Millisecond)
	for range 50 {
		net.Run(100 * time.Millisecond)
		if path, _ := client.Path(outside); path[len(path)-1] != normal {
			t.Fatalf("at %v the way out is %v", net.Now(), path)
		}
	}
}

func TestGroupTrafficReturnsAfterARestart(t *testing.T) {
	t.Parallel()
	group := netip.MustParseAddr("239.1.1.1")
	for _, restarted := range []int{0, 1, 3} { // the sender, a relay and the member
		net, arrived := grid(4, 1), 0
		for _, n := range net.Nodes {
			n.Settings.Groups.Ranges = []netip.Prefix{netip.PrefixFrom(group, 32)}
		}
		net.Start()
		net.Nodes[3].JoinGroup(group)
		net.OnGroup(func(*sim.Node, netip.Addr, []byte, int) { arrived++ })
		net.Every(100*time.Millisecond, func() bool { net.Nodes[0].SendGroup(group, nil); return true })
		net.Run(time.Minute)
		arrived = 0
		net.Nodes[restarted].Restart(100 * time.Millisecond)
		net.Run(30 * time.Second)
		t.Logf("node %d: %d of 300 arrived", restarted, arrived)
		if arrived < 270 || arrived > 300 {
			t.Errorf("after a restart of node %d, %d of 300 datagrams arrived", restarted, arrived)
		}
	}
}

func TestNeighborsWaitForARestartOnlySoLong(t *testing.T) {
	t.Parallel()
	net := grid(2, 2)
	net.Start()
	net.Run(time.Minute)
	from, to := net.Nodes[0], net.Nodes[3]
	flow := net.Flow(from, to.Addr, 20)
	net.Run(5 * time.Second)
	relay := from.NextHop(to.Addr)
	relay.Restart(pace.Never)
	net.Run(proto.PauseTime - time.Second)
	if from.NextHop(to.Addr) != relay {
		t.Error("the neighbor did not wait")
	}
	net.Run(3 * time.Second)
	if from.NextHop(to.Addr) == relay {
		t.Error("the neighbor still waits")
	}
	(&chaos{Network: net, flows: []*sim.Flow{flow}}).lostNothing(t)
}

package sim_test

import (
	"flag"
	"fmt"
	"iter"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

var seeds = flag.Uint64("seeds", 40, "random networks for each property")

const areaSize = 6

// forSeeds runs a property on each random network. A failure's name gives the seed.
func forSeeds(t *testing.T, property func(*testing.T, uint64)) {
	t.Helper()
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			property(t, seed)
		})
	}
}

// chaos puts a random network through a minute of random trouble.
type chaos struct {
	*sim.Network
	flows []*sim.Flow
	// channels has the channel of each radio. One that is not listed is on channel 0.
	channels map[*sim.Interface]int
}

// A maker makes a random network, with one radio to a node or with two.
type maker func(seed uint64, rule route.Rule, policies ...mode.Policy) *chaos

// forNetworks runs a property on random networks of both kinds.
func forNetworks(t *testing.T, property func(*testing.T, maker, uint64)) {
	t.Helper()
	for name, network := range map[string]maker{"one-radio": newChaos, "two-radios": newChaosWithTwoRadios} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			forSeeds(t, func(t *testing.T, seed uint64) { property(t, network, seed) })
		})
	}
}

func newChaos(seed uint64, rule route.Rule, policies ...mode.Policy) *chaos {
	c := &chaos{Network: sim.New(5+int(seed%12), seed)}
	return c.play(rule, policies)
}

// newChaosWithTwoRadios gives most nodes a second radio. Some have it on the same channel as the first,
// where the two hear each other. Of those on different channels, some give both radios one address.
func newChaosWithTwoRadios(seed uint64, rule route.Rule, policies ...mode.Policy) *chaos {
	c := &chaos{Network: sim.New(5+int(seed%12), seed), channels: map[*sim.Interface]int{}}
	for _, node := range c.Nodes {
		switch c.Random.IntN(6) {
		case 0:
			c.channels[node.Interface] = c.Random.IntN(2)
		case 1, 2:
			node.AddInterface().Join(node.Interface, 0)
		case 3:
			c.channels[node.AddInterface()] = 1
			node.Interfaces[1].Addr = node.Addr
		default:
			c.channels[node.AddInterface()] = 1
		}
	}
	return c.play(rule, policies)
}

// pairs yields each radio of a with each radio of b that is on its channel.
func (c *chaos) pairs(a, b *sim.Node) iter.Seq2[*sim.Interface, *sim.Interface] {
	return func(yield func(*sim.Interface, *sim.Interface) bool) {
		for _, ours := range a.Interfaces {
			for _, theirs := range b.Interfaces {
				if c.channels[ours] == c.channels[theirs] && !yield(ours, theirs) {
					return
				}
			}
		}
	}
}

// bringInRange gives each pair of two nodes' radios a loss of its own.
func (c *chaos) bringInRange(a, b *sim.Node) {
	for ours, theirs := range c.pairs(a, b) {
		ours.Join(theirs, c.loss())
	}
}

func (c *chaos) play(rule route.Rule, policies []mode.Policy) *chaos {
	c.Jitter = []time.Duration{time.Millisecond, 20 * time.Millisecond, 150 * time.Millisecond}[c.Random.IntN(3)]
	c.Duplication = 0.05
	for i, node := range c.Nodes {
		node.Settings.Routes.Rule, node.Settings.Mode.AreaSize = rule, areaSize
		node.Settings.Balance.Paths = true // so that moves for load are checked for loops too
		node.Settings.Mode.Policy = policies[c.Random.IntN(len(policies))]
		for range min(i, 1+c.Random.IntN(2)) {
			c.bringInRange(node, c.Nodes[max(i-1-c.Random.IntN(4), 0)])
		}
	}
	c.Start()
	for c.Now() < time.Minute {
		c.Run(pace.Between(c.Random, 0, time.Second))
		c.trouble()
	}
	for _, flow := range c.flows {
		flow.Stop()
	}
	return c
}

func (c *chaos) node() *sim.Node { return c.Nodes[c.Random.IntN(len(c.Nodes))] }

func (c *chaos) loss() float64 { return []float64{0, 0, 0, 0.1, 0.3, 0.6}[c.Random.IntN(6)] }

func (c *chaos) trouble() {
	a, b := c.node(), c.node()
	if a == b {
		return
	}
	switch c.Random.IntN(12) {
	case 0, 1, 2:
		if out, in := a.NextLink(b.Addr); out != nil {
			out.Join(in, 1)
		}
	case 3, 4:
		c.bringInRange(a, b)
	case 5:
		for ours, theirs := range c.pairs(a, b) {
			ours.SetLink(sim.Link{To: b, Interface: theirs.Number, DropUnicast: c.Random.IntN(2) == 0})
		}
	case 6:
		a.Start()
	case 7:
		a.Stop()
		c.After(pace.Between(c.Random, 0, 10*time.Second), a.Start)
	case 8:
		a.SetBattery(c.Random.IntN(101))
	case 9:
		if a.Engine != nil {
			a.SetChannel(c.Random.IntN(101), c.Random.Uint64N(2e6))
		}
	default:
		flow := c.Flow(a, b.Addr, 5)
		c.flows = append(c.flows, flow)
		c.After(pace.Between(c.Random, 0, 20*time.Second), flow.Stop)
	}
}

// calm makes every link either perfect or absent, and lets the network settle.
func (c *chaos) calm(duration time.Duration) {
	for _, a := range c.Nodes {
		for _, b := range c.Nodes {
			for ours, theirs := range c.pairs(a, b) {
				if ours.LinkTo(theirs).Loss < 1 && theirs.LinkTo(ours).Loss < 1 {
					ours.Join(theirs, 0)
				}
			}
		}
	}
	c.Run(duration)
}

// leastCosts is Bellman and Ford's answer, on the costs that the nodes have given their links.
func (c *chaos) leastCosts(to *sim.Node) map[netip.Addr]route.Cost {
	least := map[netip.Addr]route.Cost{to.Addr: 0}
	for range c.Nodes {
		for _, a := range c.Nodes {
			for n := range a.Engine.Neighbors(a.Uptime()) {
				beyond, reaches := least[n.Node]
				if best, known := least[a.Addr]; reaches && n.Usable() && (!known || n.Reach(beyond) < best) {
					least[a.Addr] = n.Reach(beyond)
				}
			}
		}
	}
	return least
}

func (c *chaos) linkCosts() (costs []route.Cost) {
	for _, a := range c.Nodes {
		for n := range a.Engine.Neighbors(a.Uptime()) {
			if n.Usable() {
				costs = append(costs, n.Cost)
			}
		}
	}
	return costs
}

// pathCost adds up the links over which the path's nodes send packets for its last.
func pathCost(path []*sim.Node) route.Cost {
	if len(path) == 1 {
		return 0
	}
	out, in := path[0].NextLink(path[len(path)-1].Addr)
	for n := range path[0].Engine.Neighbors(path[0].Uptime()) {
		if n.Interface == out.Number && n.Address == in.Addr {
			return n.Reach(pathCost(path[1:]))
		}
	}
	return route.Infinite
}

// connected goes by the air alone, not by what any node believes.
func (c *chaos) connected(from *sim.Node) map[*sim.Node]bool {
	reached := map[*sim.Node]bool{from: true}
	for range c.Nodes {
		for _, a := range c.Nodes {
			for _, b := range c.Nodes {
				for ours, theirs := range c.pairs(a, b) {
					reached[b] = reached[b] || reached[a] && ours.LinkTo(theirs).Loss == 0 && theirs.LinkTo(ours).Loss == 0
				}
			}
		}
	}
	return reached
}

func noLoops(t *testing.T, net *sim.Network) {
	t.Helper()
	if len(net.Loops) > 0 {
		t.Errorf("%d loops formed; the first: %v", len(net.Loops), net.Loops[0])
	}
}

func TestProactiveRoutesNeverLoopAndEndNearLeastCost(t *testing.T) {
	forNetworks(t, func(t *testing.T, network maker, seed uint64) {
		c := network(seed, nil, mode.Proactive)
		c.calm(3 * time.Minute)
		// Under jitter, measuring a link again can change its cost. Routes are judged once none has changed for a while.
		for was := []route.Cost(nil); !slices.Equal(was, c.linkCosts()); c.Run(4 * time.Minute) {
			was = c.linkCosts()
		}
		noLoops(t, c.Network)
		for _, b := range c.Nodes {
			connected, least := c.connected(b), c.leastCosts(b)
			for _, a := range c.Nodes {
				path, arrives := a.Path(b.Addr)
				if arrives != connected[a] || !arrives && len(path) > 1 {
					t.Fatalf("%v to %v: connected is %v, but the path is %v", a, b, connected[a], path)
				}
				if cost := pathCost(path); arrives && float64(cost) > 1.1*float64(least[a.Addr]) {
					t.Fatalf("%v costs %v, and the least is %v", path, cost, least[a.Addr])
				}
			}
		}
	})
}

var allPolicies = []mode.Policy{mode.Power, mode.Power, mode.Load, mode.Area, mode.Area, mode.Proactive, mode.Reactive}

func TestAnyMixOfModesNeverLoopsAndDelivers(t *testing.T) {
	forNetworks(t, func(t *testing.T, network maker, seed uint64) {
		c := network(seed, nil, allPolicies...)
		c.calm(2 * time.Minute)
		c.everyPairDelivers(t)
	})
}

func (c *chaos) everyPairDelivers(t *testing.T) {
	for _, a := range c.Nodes {
		connected, flows := c.connected(a), map[*sim.Node]*sim.Flow{}
		for _, b := range c.Nodes {
			flows[b] = c.Flow(a, b.Interfaces[a.Index%len(b.Interfaces)].Addr, 1)
			flows[b].Stop()
		}
		c.node().SetBattery(c.Random.IntN(101))
		c.Run(8 * time.Second)
		for _, b := range c.Nodes {
			if arrived := flows[b].Lost() == 0; arrived != connected[b] {
				t.Fatalf("%v to %v at %v: connected is %v, but arrived is %v", a, b, c.Now(), connected[b], arrived)
			}
		}
	}
	noLoops(t, c.Network)
}

func TestAreasNeverLoopAndSettleWithinTheirSize(t *testing.T) {
	forNetworks(t, func(t *testing.T, network maker, seed uint64) {
		c := network(seed, nil, mode.Area)
		c.calm(5 * time.Minute)
		soundAreas(t, c.Network, areaSize)
		c.everyPairDelivers(t)
	})
}

// soundAreas checks that each area holds its founder, has no more nodes than allowed, knows its size, and has full tables.
// To a member, the size is one for itself and one for each IPv4 address of the others.
func soundAreas(t *testing.T, net *sim.Network, limit int) {
	t.Helper()
	for _, a := range net.Nodes {
		area, nodes, size, founded := a.Engine.Area(), 0, 1, false
		for _, b := range net.Nodes {
			if b.Engine.Area().Founder != area.Founder {
				continue
			}
			nodes, founded = nodes+1, founded || b.Addr == area.Founder
			if b != a {
				size += countAddresses(b)
			}
			if path, arrives := a.Path(b.Addr); !arrives {
				t.Fatalf("%v has no route to %v, which is in its area: %v", a, b, path)
			}
		}
		if !founded || nodes > limit || size != int(area.Size) {
			t.Errorf("%v is in %+v, which has %d nodes and a size of %d; the founder is in it: %v", a, area, nodes, size, founded)
			return
		}
	}
}

// countAddresses counts a node's IPv4 addresses. Two radios may share one.
func countAddresses(node *sim.Node) int {
	addresses := map[netip.Addr]bool{}
	for _, radio := range node.Interfaces {
		addresses[radio.Addr] = true
	}
	return len(addresses)
}

func TestWeakerAdmissionRulesLoop(t *testing.T) {
	rules := map[string]route.Rule{
		"any cost":   func(_, _ route.Cost, _, _ netip.Addr) bool { return true },
		"equal cost": func(theirs, ours route.Cost, _, _ netip.Addr) bool { return theirs <= ours },
	}
	for name, rule := range rules {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := range *seeds {
				if len(newChaos(seed, rule, mode.Proactive).Loops) > 0 && len(newChaos(seed, rule, allPolicies...).Loops) > 0 {
					return
				}
			}
			t.Error("no loop formed, so the properties would not notice this rule")
		})
	}
}

func TestTheSameSeedGivesTheSameRun(t *testing.T) {
	for seed := range uint64(6) {
		first, second := newChaos(seed+8, nil, allPolicies...), newChaos(seed+8, nil, allPolicies...)
		for i, node := range first.Nodes {
			if twin := second.Nodes[i]; node.Sent != twin.Sent || !reflect.DeepEqual(node.Notices, twin.Notices) {
				t.Fatalf("seed %d: %v sent %v, and then %v", seed+8, node, node.Sent, twin.Sent)
			}
		}
	}
}

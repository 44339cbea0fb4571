package sim_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// staleLife bounds the life of a stale route after a sleep that the sleeper's clock has missed.
const staleLife = 3 * time.Minute

var lan = netip.MustParsePrefix("192.168.5.0/24")

// forClocks runs a property with a clock that counts time asleep, and with one that stops.
func forClocks(t *testing.T, property func(t *testing.T, clockRan bool, seed uint64)) {
	t.Helper()
	for name, clockRan := range map[string]bool{"clock-runs": true, "clock-stops": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			forSomeSeeds(t, func(t *testing.T, seed uint64) { property(t, clockRan, seed) })
		})
	}
}

// forSomeSeeds is forSeeds for properties that take long to play.
func forSomeSeeds(t *testing.T, property func(*testing.T, uint64)) {
	t.Helper()
	for seed := range max(*seeds/4, 1) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			property(t, seed)
		})
	}
}

// offerAll makes the node a gateway and the origin of a network. It returns an address for each of its three routes.
func offerAll(n *sim.Node) []netip.Addr {
	n.Settings.Announce = []netip.Prefix{lan}
	reload(n)
	n.SetUplink(offering(true))
	return []netip.Addr{n.Addr, lan.Addr(), outside}
}

// staleRoute describes a route that some node still has to one of the addresses, or returns "".
func staleRoute(net *sim.Network, gone []netip.Addr) string {
	for _, n := range net.Nodes {
		for _, to := range gone {
			if path, _ := n.Path(to); len(path) > 1 {
				return fmt.Sprintf("at %v, packets for %v take %v", net.Now(), to, path)
			}
		}
	}
	return ""
}

func TestWhatLeftWhileARelaySleptStaysGone(t *testing.T) {
	forClocks(t, func(t *testing.T, clockRan bool, seed uint64) {
		net := sim.New(5, seed)
		for i := 1; i < len(net.Nodes); i++ {
			net.Join(net.Nodes[i-1], net.Nodes[i], 0)
		}
		origin, relay := net.Nodes[0], net.Nodes[2+seed%2]
		gone := offerAll(origin)
		net.Start()
		net.Run(pace.Between(net.Random, time.Minute, 4*time.Minute))
		relay.Suspend()
		origin.Stop()
		net.Run([]time.Duration{10 * time.Minute, 10 * time.Minute, time.Hour}[seed%3])
		relay.Resume(clockRan)
		if stale := staleRoute(net, gone); clockRan && stale != "" {
			t.Error("on waking: " + stale)
		}
		net.Run(staleLife)
		if stale := staleRoute(net, gone); stale != "" {
			t.Error(stale)
		}
		if path, arrives := net.Nodes[4].Path(net.Nodes[1].Addr); !arrives {
			t.Errorf("the path through the relay is %v", path)
		}
		if clockRan {
			noLoops(t, net)
		}
	})
}

func TestNoStaleRouteOutlivesAnySleep(t *testing.T) {
	forClocks(t, func(t *testing.T, clockRan bool, seed uint64) {
		policies := [][]mode.Policy{{mode.Proactive}, allPolicies}[seed%2]
		c := newChaos(seed, nil, policies...)
		c.calm(15 * time.Second)
		origin := c.node()
		gone := offerAll(origin)
		c.Run(30 * time.Second)
		for range 3 {
			sleeper := c.node()
			c.After(pace.Between(c.Random, 0, 10*time.Second), sleeper.Suspend)
			c.After(pace.Between(c.Random, 10*time.Second, 2*route.Memory), func() { sleeper.Resume(clockRan) })
		}
		c.After(pace.Between(c.Random, 0, time.Minute), origin.Stop)
		c.Run(2*route.Memory + staleLife)
		if stale := staleRoute(c.Network, gone); stale != "" {
			t.Error(stale)
		}
		if !clockRan {
			c.Loops = nil
		}
		origin.Start()
		c.Run(time.Minute)
		c.everyPairDelivers(t)
	})
}

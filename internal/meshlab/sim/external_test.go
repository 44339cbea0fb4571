package sim_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// learns has the node's other routing daemon offer exactly these routes.
func learns(n *sim.Node, prefixes ...netip.Prefix) {
	n.Engine.Handle(n.Uptime(), proto.Redistributed{External: prefixes})
	reload(n)
}

// wantOrigin checks the route of each node. A node's own address has the zero origin.
func wantOrigin(t *testing.T, nodes []*sim.Node, prefix netip.Prefix, origin netip.Addr, external bool) {
	t.Helper()
	for _, n := range nodes {
		routes := slices.DeleteFunc(slices.Collect(n.Engine.Routes()), func(r proto.Route) bool { return r.Prefix != prefix })
		if len(routes) != 1 || routes[0].Selected.Origin != origin || routes[0].Selected.External != external {
			t.Fatalf("%v: want %v from %v with external %v, got %+v", n, prefix, origin, external, routes)
		}
	}
}

func TestAnEchoYieldsToTheMeshsOwnRouteHoweverFarAway(t *testing.T) {
	t.Parallel()
	net, lan := grid(6, 1), manyNetworks(1)[0]
	site, border := net.Nodes[0], net.Nodes[5]
	net.Start()
	net.Run(5 * time.Second)
	learns(border, lan)
	net.Run(time.Second)
	wantOrigin(t, net.Nodes[:5], lan, border.Addr, true)

	site.Settings.Announce = []netip.Prefix{lan}
	reload(site)
	net.Run(5 * time.Second)
	wantOrigin(t, net.Nodes[1:], lan, site.Addr, false)

	site.Settings.Announce = nil
	reload(site)
	net.Run(4 * time.Second)
	if path, _ := net.Nodes[4].Path(lan.Addr()); len(path) > 1 {
		t.Fatalf("the echo was announced before it could die away: %v", path)
	}
	net.Run(3 * time.Second)
	wantOrigin(t, net.Nodes[:5], lan, border.Addr, true)
	if len(net.Loops) > 0 {
		t.Error(net.Loops)
	}
}

func TestAHostTurnsFromAnExternalRouteIntoANodeAndBack(t *testing.T) {
	t.Parallel()
	net := grid(5, 1)
	others, border, mover := net.Nodes[:3], net.Nodes[3], net.Nodes[4]
	host := route.Host(mover.Addr)
	for _, n := range net.Nodes[:4] {
		n.Settings.Routes.Mesh[route.IPv4] = netip.PrefixFrom(mover.Addr, 16).Masked()
		n.Start()
	}
	net.Run(5 * time.Second)
	learns(border, host)
	net.Run(time.Second)
	wantOrigin(t, others, host, border.Addr, true)
	for range 2 {
		mover.Start()
		for _, wait := range []time.Duration{5 * time.Second, time.Minute} { // the old route's withdrawal comes later
			net.Run(wait)
			wantOrigin(t, net.Nodes[:4], host, netip.Addr{}, false)
		}
		mover.Stop()
		net.Run(3 * time.Minute)
		wantOrigin(t, others, host, border.Addr, true)
	}
}

func TestAFullTableSaysWhatItRefusesUntilThatIsWithdrawn(t *testing.T) {
	t.Parallel()
	net, networks := grid(2, 1), manyNetworks(route.MaxEntries+1)
	origin, full := net.Nodes[0], net.Nodes[1]
	origin.Settings.Announce, full.Settings.Announce = networks[:1], networks[1:]
	net.Start()
	net.Run(5 * time.Second)
	want := []route.Refusal{{Prefix: networks[0], Origin: origin.Addr, Cause: route.NoRoom}}
	if got := full.Engine.Refusals(full.Uptime()); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	origin.Settings.Announce = nil
	reload(origin)
	net.Run(time.Minute)
	if got := full.Engine.Refusals(full.Uptime()); len(got) > 0 {
		t.Errorf("still %v", got)
	}
}

func TestAnAddressCheckAlarmsOnlyTwins(t *testing.T) {
	t.Parallel()
	net := grid(4, 2)
	net.Nodes[7].Addr = net.Nodes[0].Addr
	for _, n := range net.Nodes {
		n.Settings.Mode.Policy = mode.Reactive
	}
	net.Start()
	net.Run(10 * time.Second)
	for _, n := range net.Nodes[:7] {
		n.Engine.Handle(n.Uptime(), proto.AddressCheckDue{})
		reload(n)
	}
	for range 3 { // they keep each other informed
		net.Run(3 * time.Minute)
		for i, n := range net.Nodes {
			alarmed := slices.ContainsFunc(n.Notices, func(notice tally.Notice) bool { return notice.Event == tally.DuplicateAddress })
			if alarmed != (i == 0 || i == 7) {
				t.Fatalf("%v: alarmed is %v", n, alarmed)
			}
			n.Notices = nil
		}
	}
}

func TestAThousandExternalRoutesCrossFiveHopsWithinASecond(t *testing.T) {
	t.Parallel()
	net, networks := grid(6, 1), manyNetworks(1000)
	net.Start()
	net.Run(time.Minute)
	learns(net.Nodes[0], networks...)
	net.Run(time.Second)
	for _, network := range networks {
		if path, _ := net.Nodes[5].Path(network.Addr()); len(path) != len(net.Nodes) {
			t.Fatalf("%v: the path is %v", network, path)
		}
	}
}

package kernel

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
)

func listRoutes(t *testing.T, protocol netlink.RouteProtocol) []netlink.Route {
	routes, err := netlink.RouteListFiltered(unix.AF_UNSPEC, &netlink.Route{Protocol: protocol}, netlink.RT_FILTER_PROTOCOL|netlink.RT_FILTER_TABLE)
	must(t, err)
	return routes
}

func expectRoutes(t *testing.T, want ...Route) {
	t.Helper()
	var got []Route
	for _, found := range listRoutes(t, protocol) {
		route := Route{Prefix: toPrefix(found.Dst), Kind: Kind(slices.Index(kernelTypes[:], uint8(found.Type)))}
		if route.Kind == Forward {
			route.Via, route.Interface, route.Source = toAddr(found.Gw), found.LinkIndex, toAddr(found.Src)
		}
		got = append(got, route)
	}
	equal(t, got, want)
}

// foreign is a route as another program, or an earlier run, would add it.
func (n *node) foreign(to string, protocol netlink.RouteProtocol, metric int) *netlink.Route {
	return &netlink.Route{
		Dst: kerneltest.Network(to), Gw: addr("10.77.0.99").AsSlice(), LinkIndex: n.link.Attrs().Index,
		Flags: unix.RTNH_F_ONLINK, Protocol: protocol, Priority: metric,
	}
}

func TestRouteCarriesTraffic(t *testing.T) {
	withEitherPrefix(t, func(t *testing.T, n *node) {
		routes := []Route{n.route("0.0.0.0/0", neighbor), n.route("10.77.0.2/32", neighbor), n.route("10.77.200.1/32", neighbor)}
		for _, route := range routes {
			must(t, n.Routes.Set(route))
			must(t, n.Routes.Set(route))
		}
		expectRoutes(t, routes...)
		repairs(t, 0)(n.Routes.Reconcile())

		client, server := n.here.Listen("0.0.0.0:0"), n.peer.Listen("0.0.0.0:9")
		for _, to := range []string{"10.77.0.2:9", "10.77.200.1:9"} {
			send(t, client, to, to)
			equal(t, receive(t, server, to), self)
		}

		must(t, n.Routes.Remove(routes[0].Prefix))
		must(t, n.Routes.Remove(routes[0].Prefix))
		expectRoutes(t, routes[1:]...)
		must(t, n.Close())
		expectRoutes(t)
	})
}

func TestMoveLeavesNoGap(t *testing.T) {
	n := newNode(t, "/32")
	other, _ := n.peer.Wire(kerneltest.End{Name: "wlan1", Address: "10.77.1.1/32"}, "10.77.1.2/32")
	events := make(chan netlink.RouteUpdate, 16)
	done := make(chan struct{})
	defer close(done)
	must(t, netlink.RouteSubscribe(events, done))

	route, installed := n.route("10.77.200.1/32", neighbor), 0
	for _, move := range []func(){
		func() {},
		func() { route.Via = addr("10.77.0.3") },
		func() { route.Interface = other.Attrs().Index },
		func() { route.Source = addr("10.77.1.1") },
	} {
		move()
		must(t, n.Routes.Set(route))
		expectRoutes(t, route)
		for added := false; !added || installed > 1; {
			if await(t, events).Type == unix.RTM_NEWROUTE {
				installed, added = installed+1, true
			} else if installed--; installed == 0 {
				t.Fatalf("the prefix had no route on the way to %+v", route)
			}
		}
	}
}

func TestRoutesComeBack(t *testing.T) {
	for name, mishap := range map[string]func(*node){
		"flush": func(n *node) {
			for _, route := range listRoutes(n.t, protocol) {
				must(n.t, netlink.RouteDel(&route))
			}
		},
		"bounce": (*node).bounce,
		"address renewed": func(n *node) {
			must(n.t, netlink.AddrDel(n.link, kerneltest.Address("10.77.0.1/32")))
			_, err := n.Routes.Reconcile()
			failsWith(n.t, err, "(and 1 more)")
			must(n.t, netlink.AddrAdd(n.link, kerneltest.Address("10.77.0.1/32")))
		},
		"altered": func(n *node) {
			must(n.t, netlink.RouteReplace(n.foreign("10.77.200.1/32", protocol, metric)))
			clamped := listRoutes(n.t, protocol)[1]
			clamped.MTU = 600
			must(n.t, netlink.RouteReplace(&clamped))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			a, b := n.route("10.77.200.1/32", neighbor), n.route("192.168.5.0/24", neighbor)
			must(t, n.Routes.Set(a))
			must(t, n.Routes.Set(b))
			mishap(n)
			await(t, n.Dirty())
			repairs(t, 2)(n.Routes.Reconcile())
			expectRoutes(t, a, b)
			repairs(t, 0)(n.Routes.Reconcile())
		})
	}
}

func TestRoutesFollowARecreatedInterface(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Routes.Set(n.route("10.77.200.1/32", neighbor)))
	must(t, n.Routes.Set(n.route("10.77.200.2/32", neighbor)))
	must(t, netlink.LinkDel(n.link))
	await(t, n.Dirty())
	must(t, n.Routes.Remove(prefix("10.77.200.2/32")))
	_, err := n.Routes.Reconcile()
	failsWith(t, err, "add route to 10.77.200.1/32")

	n.wire()
	route := n.route("10.77.200.1/32", neighbor)
	must(t, n.Routes.Set(route))
	repairs(t, 0)(n.Routes.Reconcile())
	expectRoutes(t, route)
}

func TestLeftoversAreSwept(t *testing.T) {
	n := newNode(t, "/16")
	kept, index := n.route("10.77.200.1/32", neighbor), n.link.Attrs().Index
	must(t, n.Routes.Set(kept))
	byService := n.foreign("10.77.9.1/32", protocol, metric)
	byService.Tos = 0x10
	for _, leftover := range []*netlink.Route{
		n.foreign("0.0.0.0/0", protocol, metric),
		n.foreign("10.77.200.1/32", protocol, 0),
		byService,
		{Dst: kerneltest.Network("10.77.0.0/17"), LinkIndex: index, Scope: netlink.SCOPE_LINK, Priority: metric + 1},
		{Dst: kerneltest.Network("10.77.9.2/32"), Type: unix.RTN_BLACKHOLE},
		{Dst: kerneltest.Network("10.77.200.1/32"), Priority: metric, MultiPath: []*netlink.NexthopInfo{
			{LinkIndex: index, Gw: addr("10.77.0.3").AsSlice()}, {LinkIndex: index, Gw: addr("10.77.0.4").AsSlice()},
		}},
	} {
		leftover.Protocol = protocol
		must(t, netlink.RouteAppend(leftover))
	}
	repairs(t, 5)(n.Routes.Reconcile())
	expectRoutes(t, kept)

	repairs(t, 1)(openHost(t).Routes.Reconcile()) // the run after a kill -9
	expectRoutes(t)
}

func TestOthersRoutesAreUntouched(t *testing.T) {
	n := newNode(t, "/32")
	for _, metric := range []int{0, metric, metric + 50} {
		must(t, netlink.RouteAdd(n.foreign("10.77.200.1/32", unix.RTPROT_STATIC, metric)))
	}
	before := listRoutes(t, unix.RTPROT_STATIC)
	for _, via := range []string{"10.77.0.99", "10.77.0.2"} {
		route := n.route("10.77.200.1/32", addr(via))
		must(t, n.Routes.Set(route))
		repairs(t, 0)(n.Routes.Reconcile())
		expectRoutes(t, route)
	}
	must(t, n.Close())
	expectRoutes(t)
	equal(t, listRoutes(t, unix.RTPROT_STATIC), before)
}

func TestRefusedRouteLeavesNone(t *testing.T) {
	n := newNode(t, "/32")
	good := n.route("10.77.200.1/32", neighbor)
	for _, spoil := range []func(*Route){
		func(r *Route) { r.Via = netip.Addr{} },
		func(r *Route) { r.Via = addr("fe80::1") },
		func(r *Route) { r.Via = self },
		func(r *Route) { r.Interface = 0 },
		func(r *Route) { r.Interface = 999 },
		func(r *Route) { r.Source = addr("10.77.0.50") },
	} {
		must(t, n.Routes.Set(good))
		expectRoutes(t, good)
		bad := good
		spoil(&bad)
		failsWith(t, n.Routes.Set(bad), "add route to 10.77.200.1/32")
		expectRoutes(t)
	}
	for _, bad := range []netip.Prefix{{}, prefix("10.77.0.1/16"), prefix("fd00::1/64")} {
		good.Prefix = bad
		failsWith(t, n.Routes.Set(good), "not a network")
	}
}

func TestManyRoutes(t *testing.T) {
	n := newNode(t, "/32")
	var want []Route
	for i := range 2000 {
		want = append(want, n.route(fmt.Sprintf("10.77.%d.%d/32", 1+i/250, i%250), neighbor))
		must(t, n.Routes.Set(want[i]))
	}
	n.bounce()
	repairs(t, len(want))(n.Routes.Reconcile())
	expectRoutes(t, want...)
	must(t, n.Close())
	expectRoutes(t)
}

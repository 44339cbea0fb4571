package routes

import (
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/kerneltest"
)

func TestIPv6MoveLeavesNoGapAndMergesNothing(t *testing.T) {
	n := newNode6(t)
	events, done := make(chan netlink.RouteUpdate, 64), make(chan struct{})
	defer close(done)
	must(t, netlink.RouteSubscribe(events, done))

	route, installed := n.route6("fd05::/64"), 0
	for i, move := range []func(){
		func() {},
		func() { route.Via = addr("fe80::3") },
		func() {
			route.Source = netip.Addr{}
			must(t, n.Routes.SetSource6(route.Source))
			expectRoutes(t, route)
		},
		func() { route = Entry{Prefix: route.Prefix, Kind: Unreachable} },
		func() { route = n.route6("fd05::/64") },
	} {
		move()
		must(t, n.Routes.Set(route))
		must(t, n.Routes.Set(route))
		expectRoutes(t, route)
		repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
		for left := min(1+3*i, 4); left > 0; {
			event := kerneltest.Await(t, events)
			if event.Protocol != kerneltest.Protocol {
				continue
			}
			if left--; event.Type == unix.RTM_NEWROUTE {
				installed++
			} else {
				installed--
			}
			if installed == 0 || len(event.MultiPath) > 0 {
				t.Fatalf("%v on the way to %+v", event, route)
			}
		}
	}
	must(t, n.Routes.Close())
	expectRoutes(t)
}

func TestIPv6YieldsToARouteOfTheSameMetric(t *testing.T) {
	n := newNode6(t)
	ours := n.route6("::/0")
	theirs := &netlink.Route{
		Dst: kerneltest.Network("::/0"), Gw: addr("fe80::99").AsSlice(), LinkIndex: ours.Interface, Protocol: unix.RTPROT_STATIC, Priority: kerneltest.Metric,
	}
	must(t, n.Routes.Set(ours))
	must(t, netlink.RouteAppend(theirs))
	_, err := kernel.Reconcile(n.Routes.Inspect)
	kerneltest.FailsWith(t, err, "change kernel.metric")
	ours.Via = addr("fe80::3")
	kerneltest.FailsWith(t, n.Routes.Set(ours), "change kernel.metric")
	expectRoutes(t)
	left := kerneltest.Routes(t, unix.RTPROT_STATIC)
	kerneltest.Equal(t, len(left), 1)
	kerneltest.Equal(t, inet.FromIP(left[0].Gw), addr("fe80::99"))

	must(t, netlink.RouteDel(theirs))
	repairs(t, 1)(kernel.Reconcile(n.Routes.Inspect))
	expectRoutes(t, ours)
}

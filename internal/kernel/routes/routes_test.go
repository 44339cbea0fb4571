package routes

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/kerneltest"
)

func TestRouteCarriesTraffic(t *testing.T) {
	kerneltest.WithEitherPrefix(t, func(t *testing.T, plain *kerneltest.Node) {
		n := wrap(plain)
		routes := []Entry{n.route("0.0.0.0/0", neighbor), n.route("10.77.0.2/32", neighbor), n.route("10.77.200.1/32", neighbor)}
		for _, route := range routes {
			must(t, n.Routes.Set(route))
			must(t, n.Routes.Set(route))
		}
		expectRoutes(t, routes...)
		repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))

		client, server := n.Here.Listen("0.0.0.0:0"), n.Peer.Listen("0.0.0.0:9")
		for _, to := range []string{"10.77.0.2:9", "10.77.200.1:9"} {
			send(t, client, to, to)
			kerneltest.Equal(t, kerneltest.Receive(t, server, to), self)
		}

		must(t, n.Routes.Remove(routes[0].Prefix))
		must(t, n.Routes.Remove(routes[0].Prefix))
		expectRoutes(t, routes[1:]...)
		must(t, n.Routes.Close())
		expectRoutes(t)
	})
}

func TestMoveLeavesNoGap(t *testing.T) {
	n := newNode(t, "/32")
	other, _ := n.Peer.Wire(kerneltest.End{Name: "wlan1", Address: "10.77.1.1/32"}, "10.77.1.2/32")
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
			if kerneltest.Await(t, events).Type == unix.RTM_NEWROUTE {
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
			for _, route := range kerneltest.Routes(n.T, kerneltest.Protocol) {
				must(n.T, netlink.RouteDel(&route))
			}
		},
		"bounce": (*node).Bounce,
		"address renewed": func(n *node) {
			must(n.T, netlink.AddrDel(n.Link, kerneltest.Address("10.77.0.1/32")))
			_, err := kernel.Reconcile(n.Routes.Inspect)
			kerneltest.FailsWith(n.T, err, "(and 1 more)")
			must(n.T, netlink.AddrAdd(n.Link, kerneltest.Address("10.77.0.1/32")))
		},
		"altered": func(n *node) {
			must(n.T, netlink.RouteReplace(n.Foreign("10.77.200.1/32", kerneltest.Protocol, kerneltest.Metric)))
			clamped := kerneltest.Routes(n.T, kerneltest.Protocol)[1]
			clamped.MTU = 600
			must(n.T, netlink.RouteReplace(&clamped))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			a, b := n.route("10.77.200.1/32", neighbor), n.route("192.168.5.0/24", neighbor)
			must(t, n.Routes.Set(a))
			must(t, n.Routes.Set(b))
			mishap(n)
			kerneltest.Await(t, n.Conn.Dirty())
			repairs(t, 2)(kernel.Reconcile(n.Routes.Inspect))
			expectRoutes(t, a, b)
			repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
		})
	}
}

func TestRoutesFollowARecreatedInterface(t *testing.T) {
	n := newNode(t, "/32")
	must(t, n.Routes.Set(n.route("10.77.200.1/32", neighbor)))
	must(t, n.Routes.Set(n.route("10.77.200.2/32", neighbor)))
	must(t, netlink.LinkDel(n.Link))
	kerneltest.Await(t, n.Conn.Dirty())
	must(t, n.Routes.Remove(prefix("10.77.200.2/32")))
	_, err := kernel.Reconcile(n.Routes.Inspect)
	kerneltest.FailsWith(t, err, "add route to 10.77.200.1/32")

	n.Wire()
	route := n.route("10.77.200.1/32", neighbor)
	must(t, n.Routes.Set(route))
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	expectRoutes(t, route)
}

func TestLeftoversAreSwept(t *testing.T) {
	n := newNode(t, "/16")
	kept, index := n.route("10.77.200.1/32", neighbor), n.Link.Attrs().Index
	must(t, n.Routes.Set(kept))
	byService := n.Foreign("10.77.9.1/32", kerneltest.Protocol, kerneltest.Metric)
	byService.Tos = 0x10
	for _, leftover := range []*netlink.Route{
		n.Foreign("0.0.0.0/0", kerneltest.Protocol, kerneltest.Metric),
		n.Foreign("10.77.200.1/32", kerneltest.Protocol, 0),
		byService,
		{Dst: kerneltest.Network("10.77.0.0/17"), LinkIndex: index, Scope: netlink.SCOPE_LINK, Priority: kerneltest.Metric + 1},
		{Dst: kerneltest.Network("10.77.9.2/32"), Type: unix.RTN_BLACKHOLE},
		{Dst: kerneltest.Network("10.77.200.1/32"), Priority: kerneltest.Metric, MultiPath: []*netlink.NexthopInfo{
			{LinkIndex: index, Gw: addr("10.77.0.3").AsSlice()}, {LinkIndex: index, Gw: addr("10.77.0.4").AsSlice()},
		}},
	} {
		leftover.Protocol = kerneltest.Protocol
		must(t, netlink.RouteAppend(leftover))
	}
	repairs(t, 5)(kernel.Reconcile(n.Routes.Inspect))
	expectRoutes(t, kept)

	repairs(t, 1)(kernel.Reconcile(New(kerneltest.Open(t)).Inspect)) // the run after a kill -9
	expectRoutes(t)
}

func TestChangesDuringAnInspectionAreNotUndone(t *testing.T) {
	n := newNode(t, "/32")
	moved, removed, lost := n.route("10.77.200.1/32", neighbor), n.route("10.77.200.2/32", neighbor), n.route("10.77.200.3/32", neighbor)
	for _, route := range []Entry{moved, removed, lost} {
		must(t, n.Routes.Set(route))
	}
	must(t, netlink.RouteDel(&kerneltest.Routes(t, kerneltest.Protocol)[2]))
	repair := n.Routes.Inspect()()

	added := n.route("10.77.200.4/32", neighbor)
	moved.Via = addr("10.77.0.3")
	must(t, errors.Join(n.Routes.Set(moved), n.Routes.Remove(removed.Prefix), n.Routes.Set(added)))
	repaired, err := repair()
	kerneltest.Equal(t, repaired, 1)
	kerneltest.Equal(t, errors.Is(err, kernel.ErrUnsettled), true)
	expectRoutes(t, moved, lost, added)
	repairs(t, 0)(n.Routes.Inspect()()())
}

func TestOthersRoutesAreUntouched(t *testing.T) {
	n := newNode(t, "/32")
	for _, priority := range []int{0, kerneltest.Metric, kerneltest.Metric + 50} {
		must(t, netlink.RouteAdd(n.Foreign("10.77.200.1/32", unix.RTPROT_STATIC, priority)))
	}
	before := kerneltest.Routes(t, unix.RTPROT_STATIC)
	for _, via := range []string{"10.77.0.99", "10.77.0.2"} {
		route := n.route("10.77.200.1/32", addr(via))
		must(t, n.Routes.Set(route))
		repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
		expectRoutes(t, route)
	}
	must(t, n.Routes.Close())
	expectRoutes(t)
	kerneltest.Equal(t, kerneltest.Routes(t, unix.RTPROT_STATIC), before)
}

func TestRefusedRouteLeavesNone(t *testing.T) {
	n := newNode(t, "/32")
	good := n.route("10.77.200.1/32", neighbor)
	for _, spoil := range []func(*Entry){
		func(r *Entry) { r.Via = netip.Addr{} },
		func(r *Entry) { r.Via = addr("fe80::1") },
		func(r *Entry) { r.Via = self },
		func(r *Entry) { r.Interface = 0 },
		func(r *Entry) { r.Interface = 999 },
		func(r *Entry) { r.Source = addr("10.77.0.50") },
	} {
		must(t, n.Routes.Set(good))
		expectRoutes(t, good)
		bad := good
		spoil(&bad)
		kerneltest.FailsWith(t, n.Routes.Set(bad), "add route to 10.77.200.1/32")
		expectRoutes(t)
	}
	for _, bad := range []netip.Prefix{{}, prefix("10.77.0.1/16"), prefix("fd00::1/64")} {
		good.Prefix = bad
		kerneltest.FailsWith(t, n.Routes.Set(good), "not a network")
	}
}

func TestManyRoutes(t *testing.T) {
	n := newNode(t, "/32")
	var want []Entry
	for i := range 2000 {
		want = append(want, n.route(fmt.Sprintf("10.77.%d.%d/32", 1+i/250, i%250), neighbor))
		must(t, n.Routes.Set(want[i]))
	}
	n.Bounce()
	repairs(t, len(want))(kernel.Reconcile(n.Routes.Inspect))
	expectRoutes(t, want...)
	must(t, n.Routes.Close())
	expectRoutes(t)
}
func TestAThousandRoutesOfEachFamily(t *testing.T) {
	n := newNode6(t)
	for format, r := range map[string]Entry{"172.%d.%d.0/24": n.route("0.0.0.0/0", neighbor), "fd05:%d:%d::/48": n.route6("::/0")} {
		for _, what := range []string{"installed", "moved"} {
			began := time.Now()
			for i := range 1000 {
				r.Prefix = prefix(fmt.Sprintf(format, 16+i/250, i%250))
				must(t, n.Routes.Set(r))
			}
			t.Logf("%s through %v in %v", what, r.Via, time.Since(began))
			r.Via = r.Via.Next()
		}
	}
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	kerneltest.Equal(t, len(kerneltest.Routes(t, kerneltest.Protocol)), 2000)
}

package kernel

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/proto/route"
)

func TestOverrideBeatsAForeignDefaultAndLeavesIt(t *testing.T) {
	n := newNode(t, "/32")
	must(t, netlink.RouteAdd(n.foreign("0.0.0.0/0", unix.RTPROT_DHCP, 100)))
	before := listRoutes(t, unix.RTPROT_DHCP)
	expectVia := func(via string) {
		t.Helper()
		repairs(t, 0)(n.Routes.Reconcile())
		for _, to := range []string{"100.64.0.1", "192.0.2.1"} {
			found, err := netlink.RouteGet(addr(to).AsSlice())
			must(t, err)
			equal(t, toAddr(found[0].Gw), addr(via))
		}
	}
	for _, via := range []string{"10.77.0.2", "10.77.0.3"} {
		must(t, n.Routes.Set(n.route("0.0.0.0/0", addr(via))))
		must(t, n.Routes.Override(route.IPv4, true))
		expectVia(via)
	}
	must(t, n.Routes.Override(route.IPv4, false))
	expectVia("10.77.0.99")
	must(t, n.Routes.Set(Route{Prefix: route.IPv4.Default(), Kind: Unreachable}))
	must(t, n.Routes.Override(route.IPv4, true))
	expectVia("10.77.0.99")
	equal(t, listRoutes(t, unix.RTPROT_DHCP), before)
	equal(t, n.Routes.Defaults(), []Default{{Interface: n.link.Attrs().Index, Main: true, Preempts: true}})
}

func TestWhichDefaultsPreempt(t *testing.T) {
	n := newNode(t, "/32")
	for _, c := range []struct {
		to            string
		table, metric int
		want          Default
	}{
		{"0.0.0.0/0", unix.RT_TABLE_MAIN, metric, Default{Main: true, Preempts: true}},
		{"0.0.0.0/0", unix.RT_TABLE_MAIN, metric + 1, Default{Main: true}},
		{"128.0.0.0/1", unix.RT_TABLE_MAIN, metric + 1, Default{Half: true, Main: true, Preempts: true}},
		{"0.0.0.0/0", 1000, 0, Default{}},
	} {
		foreign := n.foreign(c.to, unix.RTPROT_STATIC, c.metric)
		foreign.Table, c.want.Interface = c.table, foreign.LinkIndex
		must(t, netlink.RouteAdd(foreign))
		repairs(t, 0)(n.Routes.Reconcile())
		equal(t, n.Routes.Defaults(), []Default{c.want})
		must(t, netlink.RouteDel(foreign))
	}
}

func TestGuards(t *testing.T) {
	n := newNode6(t)
	n.peer.Wire(kerneltest.End{Name: "lan", Address: "192.168.5.1/24"}, "192.168.5.2/24")
	lan, host, wide, wide6 := prefix("192.168.5.0/24"), prefix("192.168.5.2/32"), prefix("192.168.0.0/16"), prefix("fd05::/48")
	guard := func(routes *Routes, uplinked [route.Families]bool, kind Kind, want ...netip.Prefix) {
		t.Helper()
		routes.Announce([]netip.Prefix{lan, host, wide, wide6})
		_, err := routes.Reconcile()
		must(t, err)
		must(t, routes.Guard(uplinked))
		repairs(t, 0)(routes.Reconcile())
		var guards []Route
		for _, p := range want {
			guards = append(guards, Route{Prefix: p, Kind: kind})
		}
		expectRoutes(t, guards...)
	}
	guard(n.Routes, [route.Families]bool{}, Unreachable, wide, lan, wide6)
	guard(n.Routes, [route.Families]bool{route.IPv4: true}, Unreachable, wide6)

	other, err := Open(Options{protocol, 1000, 5})
	must(t, err)
	guard(other.Routes, [route.Families]bool{true, true}, throw, wide, lan, host, wide6)
	for _, found := range listRoutes(t, protocol) {
		equal(t, [2]int{found.Table, found.Priority}, [2]int{1000, 5 + int(guardLayer)})
	}
	must(t, other.Close())
	expectRoutes(t)
}

func TestAThousandRoutesOfEachFamily(t *testing.T) {
	n := newNode6(t)
	for format, r := range map[string]Route{"172.%d.%d.0/24": n.route("0.0.0.0/0", neighbor), "fd05:%d:%d::/48": n.route6("::/0")} {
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
	repairs(t, 0)(n.Routes.Reconcile())
	equal(t, len(listRoutes(t, protocol)), 2000)
}

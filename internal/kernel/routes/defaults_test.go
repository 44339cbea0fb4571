package routes

import (
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/proto/route"
)

func TestOverrideBeatsAForeignDefaultAndLeavesIt(t *testing.T) {
	n := newNode(t, "/32")
	must(t, netlink.RouteAdd(n.Foreign("0.0.0.0/0", unix.RTPROT_DHCP, 100)))
	before := kerneltest.Routes(t, unix.RTPROT_DHCP)
	expectVia := func(via string) {
		t.Helper()
		repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
		for _, to := range []string{"100.64.0.1", "192.0.2.1"} {
			found, err := netlink.RouteGet(addr(to).AsSlice())
			must(t, err)
			kerneltest.Equal(t, inet.FromIP(found[0].Gw), addr(via))
		}
	}
	for _, via := range []string{"10.77.0.2", "10.77.0.3"} {
		must(t, n.Routes.Set(n.route("0.0.0.0/0", addr(via))))
		must(t, n.Routes.Override(route.IPv4, true))
		expectVia(via)
	}
	must(t, n.Routes.Override(route.IPv4, false))
	expectVia("10.77.0.99")
	must(t, n.Routes.Set(Entry{Prefix: route.IPv4.Default(), Kind: Unreachable}))
	must(t, n.Routes.Override(route.IPv4, true))
	expectVia("10.77.0.99")
	kerneltest.Equal(t, kerneltest.Routes(t, unix.RTPROT_DHCP), before)
	kerneltest.Equal(t, n.defaults(), []Default{{Interface: n.Link.Attrs().Index, Main: true, Preempts: true}})
}

func TestWhichDefaultsPreempt(t *testing.T) {
	n := newNode(t, "/32")
	for _, c := range []struct {
		to              string
		table, priority int
		want            Default
	}{
		{"0.0.0.0/0", unix.RT_TABLE_MAIN, kerneltest.Metric, Default{Main: true, Preempts: true}},
		{"0.0.0.0/0", unix.RT_TABLE_MAIN, kerneltest.Metric + 1, Default{Main: true}},
		{"128.0.0.0/1", unix.RT_TABLE_MAIN, kerneltest.Metric + 1, Default{Half: true, Main: true, Preempts: true}},
		{"0.0.0.0/0", 1000, 0, Default{}},
	} {
		foreign := n.Foreign(c.to, unix.RTPROT_STATIC, c.priority)
		foreign.Table, c.want.Interface = c.table, foreign.LinkIndex
		must(t, netlink.RouteAdd(foreign))
		kerneltest.Equal(t, n.defaults(), []Default{c.want})
		must(t, netlink.RouteDel(foreign))
	}
}

func TestGuards(t *testing.T) {
	n := newNode6(t)
	n.Peer.Wire(kerneltest.End{Name: "lan", Address: "192.168.5.1/24"}, "192.168.5.2/24")
	lan, host, wide, wide6 := prefix("192.168.5.0/24"), prefix("192.168.5.2/32"), prefix("192.168.0.0/16"), prefix("fd05::/48")
	guard := func(routes *Table, uplinked [route.Families]bool, kind Kind, want ...netip.Prefix) {
		t.Helper()
		_, err := kernel.Reconcile(routes.Inspect)
		must(t, err)
		others, err := ListOthers(kernel.Options{Protocol: kerneltest.Protocol}, []netip.Prefix{lan, host, wide, wide6})
		must(t, err)
		routes.SetOthers(others)
		must(t, routes.Guard(uplinked))
		repairs(t, 0)(kernel.Reconcile(routes.Inspect))
		var guards []Entry
		for _, p := range want {
			guards = append(guards, Entry{Prefix: p, Kind: kind})
		}
		expectRoutes(t, guards...)
	}
	guard(n.Routes, [route.Families]bool{}, Unreachable, wide, lan, wide6)
	guard(n.Routes, [route.Families]bool{route.IPv4: true}, Unreachable, wide6)

	conn, err := kernel.Open(kernel.Options{Protocol: kerneltest.Protocol, Table: 1000, Metric: 5})
	must(t, err)
	defer conn.Close()
	other := New(conn)
	guard(other, [route.Families]bool{true, true}, throw, wide, lan, host, wide6)
	for _, found := range kerneltest.Routes(t, kerneltest.Protocol) {
		kerneltest.Equal(t, [2]int{found.Table, found.Priority}, [2]int{1000, 5 + int(guardLayer)})
	}
	must(t, other.Close())
	expectRoutes(t)
}

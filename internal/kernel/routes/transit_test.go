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

func countRules(t *testing.T) int {
	t.Helper()
	own, err := listRules(kerneltest.Protocol)
	must(t, err)
	return len(own)
}

func TestTransitHasItsOwnDefaultRouteWhichIsRepairedAndRemoved(t *testing.T) {
	n := newNode(t, "/32")
	name := n.Link.Attrs().Name
	kerneltest.Sysctl(t, "ip_forward", "1")
	kerneltest.Sysctl(t, "conf/all/rp_filter", "0")
	kerneltest.Sysctl(t, "conf/"+name+"/rp_filter", "0")
	must(t, netlink.RouteAdd(n.Foreign("0.0.0.0/0", unix.RTPROT_DHCP, 100)))
	expect := func(to string, options *netlink.RouteGetOptions, via string) {
		t.Helper()
		found, err := netlink.RouteGetWithOptions(addr(to).AsSlice(), options)
		must(t, err)
		kerneltest.Equal(t, inet.FromIP(found[0].Gw), addr(via))
	}
	transit := &netlink.RouteGetOptions{Iif: name, SrcAddr: addr("10.77.0.8").AsSlice()}
	n.Routes.SetOthers(Others{announced: append(n.Routes.others.announced, prefix("192.168.5.0/24"))})
	must(t, n.Routes.SeparateTransit(route.IPv4, []string{name}, prefix("10.77.0.50/32")))
	must(t, n.Routes.Set(n.route("0.0.0.0/0", addr("10.77.0.2"))))
	must(t, n.Routes.Set(n.route("192.168.6.0/24", addr("10.77.0.3"))))
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	expect("192.0.2.1", nil, "10.77.0.99")
	expect("192.0.2.1", transit, "10.77.0.2")
	expect("192.0.2.1", &netlink.RouteGetOptions{Iif: name, SrcAddr: addr("10.77.0.50").AsSlice()}, "10.77.0.99")
	expect("192.168.6.1", transit, "10.77.0.3")
	expect("192.168.5.1", transit, "10.77.0.99")

	must(t, n.Routes.deleteRule(n.Routes.rules[2].encode(kerneltest.Protocol)))
	must(t, n.Routes.addRule(rule{priority: 5, table: 9}))
	repairs(t, 2)(kernel.Reconcile(n.Routes.Inspect))
	expect("192.0.2.1", transit, "10.77.0.2")
	kerneltest.Equal(t, countRules(t), 3)

	must(t, n.Routes.Close())
	kerneltest.Equal(t, countRules(t), 0)
	expect("192.0.2.1", transit, "10.77.0.99")
}

func FuzzParseRule(f *testing.F) {
	f.Add(rule{family: route.IPv6, priority: 7, from: "wlan0", mark: 1, mask: 3, table: 7700, specific: true}.encode(77))
	f.Fuzz(func(t *testing.T, message []byte) {
		found, ok := parseRule(message)
		if !ok || found.mask == 0 || len(found.from) >= unix.IFNAMSIZ {
			return
		}
		if again, ok := parseRule(found.encode(found.protocol)); !ok || again.rule != found.rule {
			t.Errorf("%+v became %+v", found.rule, again.rule)
		}
	})
}

func TestAMarkedIPv6PacketTakesItsSlotUnlessTheMeshHasARoute(t *testing.T) {
	n := newNode6(t)
	exit := n.route6("::/0")
	exit.Via = addr("fe80::77")
	must(t, n.Routes.Set(n.route6("::/0")))
	must(t, n.Routes.Set(n.route6("2001:db8:1::/48")))
	must(t, n.Routes.SetExits(route.IPv6, map[Slot]Entry{3: exit}))
	must(t, n.Routes.Set(n.route6("2001:db8:2::/48")))
	must(t, n.Routes.Set(n.route6("fd00:1::/64")))
	repairs(t, 0)(kernel.Reconcile(n.Routes.Inspect))
	for to, via := range map[string]netip.Addr{"2001:db8:1::1": neighbor6, "2001:db8:2::1": neighbor6, "fd00:1::1": neighbor6, "2001:db8:3::1": exit.Via} {
		found, err := netlink.RouteGetWithOptions(addr(to).AsSlice(), &netlink.RouteGetOptions{Mark: Slot(3).Mark()})
		must(t, err)
		kerneltest.Equal(t, inet.FromIP(found[0].Gw), via)
	}
	must(t, n.Routes.SetExits(route.IPv6, nil))
	kerneltest.Equal(t, countRules(t), 0)
	kerneltest.Equal(t, len(n.Routes.wanted), 4)
}

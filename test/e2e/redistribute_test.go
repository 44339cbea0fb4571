package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

const privateProtocol = 205

// foreignRoute is another program's, through the host on the LAN.
func foreignRoute(t *testing.T, lan lab.LAN, to string, protocol netlink.RouteProtocol) *netlink.Route {
	prefix, err := netlink.ParseIPNet(to)
	must(t, err)
	via := lan.Addrs[0]
	if netip.MustParsePrefix(to).Addr().Is6() {
		via = lan.Addrs[1]
	}
	return &netlink.Route{Dst: prefix, Gw: via.AsSlice(), Protocol: protocol}
}

func TestKernelRoutesAreAnnouncedByProtocolTableAndPrefixWhileTheyExist(t *testing.T) {
	_, n := chain(t, 2, 16)
	enableIPv6(n...)
	lan := n[0].AddLAN()
	add := func(to string, protocol netlink.RouteProtocol, table, kind int) *netlink.Route {
		r := foreignRoute(t, lan, to, protocol)
		if r.Table, r.Type = table, kind; kind != unix.RTN_UNICAST {
			r.Gw = nil
		}
		must(t, n[0].Netlink.RouteReplace(r))
		return r
	}
	const main, unicast = unix.RT_TABLE_MAIN, unix.RTN_UNICAST
	add("172.16.1.0/24", unix.RTPROT_BOOT, main, unicast)
	add("172.16.2.0/24", unix.RTPROT_STATIC, 101, unicast)
	add("172.17.0.0/24", unix.RTPROT_STATIC, main, unicast)
	add("172.16.3.0/24", unix.RTPROT_BABEL, main, unix.RTN_UNREACHABLE)
	add("0.0.0.0/0", unix.RTPROT_STATIC, main, unicast)
	static := add("172.16.4.0/24", unix.RTPROT_STATIC, main, unicast)
	settings := []string{`redistribute.protocols = ["static", "babel"]`, `redistribute.tables = ["main", 100]`, `redistribute.deny = ["172.17.0.0/16"]`}
	n[0].Start(settings...)
	n[1].Start()
	gets(t, n[1], "172.16.4.0/24")
	add("172.16.5.0/24", unix.RTPROT_BABEL, 100, unicast)
	add("172.16.6.0/24", unix.RTPROT_STATIC, main, unix.RTN_BLACKHOLE)
	add("172.16.7.0/24", unix.RTPROT_STATIC, main, unicast)
	add("fd16::/64", unix.RTPROT_BABEL, main, unicast)
	for _, prefix := range []string{"172.16.5.0/24", "172.16.6.0/24", "172.16.7.0/24", "fd16::/64"} {
		gets(t, n[1], prefix)
	}
	for _, prefix := range []string{"172.16.1.0/24", "172.16.2.0/24", "172.16.3.0/24", "172.17.0.0/24", "0.0.0.0/0"} {
		must(t, unless(!hasRoute(n[1], prefix), "no route to "+prefix, ours(n[1])))
	}

	must(t, n[0].Netlink.RouteDel(static))
	loses(t, n[1], "172.16.4.0/24")
	add("172.16.7.0/24", unix.RTPROT_BOOT, main, unicast) // no deletion is announced for the route that this replaces
	loses(t, n[1], "172.16.7.0/24")
	must(t, n[0].Reload(append(settings, "redistribute.default_route = true")...))
	gets(t, n[1], "0.0.0.0/0")
	must(t, n[0].Netlink.LinkSetDown(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lan"}})) // nor for those that this removes
	loses(t, n[1], "172.16.5.0/24")
	loses(t, n[1], "0.0.0.0/0")
}

func TestALANIsAnnouncedWhileItHasACarrier(t *testing.T) {
	_, n := chain(t, 2, 16)
	enableIPv6(n...)
	lan := n[0].AddLAN()
	n[0].Start(`redistribute.interfaces = ["la*"]`)
	n[1].Start()
	gets(t, n[1], "fd00:1::/64")
	labtest.Delivering(t, n[1].FlowToAddr(lan.Node, lan.Addrs[0], 20))
	far := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "eth0"}}
	must(t, lan.Netlink.LinkSetDown(far))
	for _, prefix := range lan.Prefixes {
		labtest.Eventually(t, func() error {
			_, err := n[1].Ask("routes", prefix.String())
			return unless(err != nil, fmt.Sprint("no route to ", prefix), ours(n[1]))
		})
	}
	must(t, lan.Netlink.LinkSetUp(far))
	labtest.Eventually(t, func() error { _, err := n[1].Ask("routes", lan.Addrs[0].String()); return err })
}

func TestABorderKeepsItsProtocolNumberForWhatOthersMayTake(t *testing.T) {
	_, n := chain(t, 2, 16)
	const announce, border = `announce = ["172.31.0.0/16"]`, `redistribute.protocols = ["babel"]`
	must(t, n[1].Netlink.RouteAdd(foreignRoute(t, n[1].AddLAN(), "172.16.0.0/24", unix.RTPROT_BABEL)))
	stranger := foreignRoute(t, n[0].AddLAN(), "172.30.0.0/24", privateProtocol)
	must(t, n[0].Netlink.RouteAdd(stranger))
	n[0].Start(announce)
	n[1].Start(border)
	numbered := func(want map[string]int) {
		t.Helper()
		labtest.Eventually(t, func() error {
			got := map[string]int{}
			for _, r := range n[0].Routes() {
				got[r.To.String()] += r.Protocol
			}
			for prefix, protocol := range want {
				if got[prefix] != protocol {
					return unless(false, fmt.Sprint(want), got)
				}
			}
			return nil
		})
	}
	all := func(node, rest int) map[string]int {
		return map[string]int{"10.77.0.2/32": node, "10.77.128.0/17": rest, "172.31.0.0/16": rest, "172.16.0.0/24": rest, "172.30.0.0/24": privateProtocol}
	}
	numbered(all(ourProtocol, ourProtocol))
	must(t, n[0].Reload(announce, border))
	numbered(all(ourProtocol, privateProtocol))
	must(t, unless(metric(t, n[0], "meshd_kernel_repairs_total") == 0, "no repair", n[0].Log()))
	guard := &netlink.Route{Dst: foreignRoute(t, lab.LAN{}, "172.31.0.0/16", 0).Dst, Type: unix.RTN_UNREACHABLE}
	must(t, n[0].Netlink.RouteDel(guard))
	numbered(all(ourProtocol, privateProtocol))
	n[0].Kill()
	n[0].Start(announce)
	numbered(all(ourProtocol, ourProtocol))
	must(t, n[0].Reload(announce, border))
	must(t, n[0].Stop())
	numbered(all(0, 0))
}

func TestAThousandRedistributedRoutesCrossFiveHopsAndCostNothingAtRest(t *testing.T) {
	m, n := chain(t, 6, 16)
	lan := n[0].AddLAN()
	m.Start(`redistribute.protocols = ["static"]`)
	converged(t, n...)

	const count = 1000
	began := time.Now()
	for i := range count {
		must(t, n[0].Netlink.RouteAdd(foreignRoute(t, lan, fmt.Sprintf("172.%d.%d.0/24", 16+i/250, i%250), unix.RTPROT_STATIC)))
	}
	labtest.Eventually(t, func() error {
		routes, _ := n[5].Netlink.RouteList(nil, netlink.FAMILY_V4) // an interrupted listing falls short
		got := len(slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Dst.IP.To4()[0] != 172 || r.Gw == nil }))
		return unless(got == count, "all installed", got)
	})
	t.Logf("all installed after %v", time.Since(began))

	time.Sleep(2 * time.Second)
	updates := func() float64 {
		return metric(t, n[0], "meshd_control_bytes_total", `direction="sent"`, `kind="update"`)
	}
	before := updates()
	must(t, unless(before > 10*count, "the routes in its updates", before))
	must(t, n[0].Netlink.RouteAdd(foreignRoute(t, lan, "192.0.2.0/24", unix.RTPROT_STATIC))) // which has it list them all again
	gets(t, n[5], "192.0.2.0/24")
	time.Sleep(21 * time.Second) // a whole period
	must(t, unless(updates()-before < count, "none of them sent again", updates()-before))
}

package e2e

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// These tests are of what worked before meshd started, and must go on working.

func catches(t *testing.T, n *lab.Node, addr netip.Addr) {
	t.Helper()
	labtest.Eventually(t, func() error {
		return unless(slices.ContainsFunc(ours(n), func(r lab.Route) bool { return !r.To.IsSingleIP() && r.To.Contains(addr) }), "a catch route", ours(n))
	})
}

func TestHostsOnTheMeshSubnetLoseNoPacket(t *testing.T) {
	m, n := apart(t, 4, 16)
	router, talking, silent, late := n[0], n[1], n[2], n[3]
	for _, host := range n[1:] {
		m.air.Connect(router, host)
	}
	for _, node := range []*lab.Node{router, silent} {
		node.SetSysctl("net/ipv6/conf/wlan0/accept_dad", "0") // or no neighbor is found in the first second
		node.Interfaces[0].AddIPv6(64)
	}
	flows := []*lab.Flow{router.Flow(talking, 50), talking.Flow(router, 50)}
	labtest.Delivering(t, flows[0])
	router.Start()
	catches(t, router, silent.Addr())
	catches(t, router, silent.Addr6())
	flows = append(flows, router.Flow(silent, 50), router.FlowToAddr(silent, silent.Addr6(), 50), router.Flow(late, 50))
	flows[len(flows)-1].WaitSent(50)

	// A host that turns out to be a node must be sought in the mesh once it has left the link.
	late.Start()
	seesLink(t, router, late, "up")
	labtest.Eventually(t, func() error {
		own := slices.DeleteFunc(ours(router), func(r lab.Route) bool { return r.To != netip.PrefixFrom(late.Addr(), 32) })
		return unless(len(own) == 1 && own[0].Via.IsValid(), "only the mesh's route", own)
	})
	for _, flow := range flows {
		lossless(t, flow)
	}

	must(t, router.Netlink.RouteAdd(&netlink.Route{Gw: net.IPv4(10, 77, 9, 9)}))
	exit := router.Exit(netip.MustParseAddr("192.0.2.1"))
	must(t, unless(exit == "wlan0", "a default route by a host on wlan0", exit))
	content(t, router)
}

func TestALANThatTheMeshPrefixCoversStaysWithinReach(t *testing.T) {
	_, n := apart(t, 1, 32)
	router := n[0]
	lan := router.AddLAN()
	router.Interfaces[0].Readdress(netip.MustParseAddr("192.168.1.200"))
	router.Start(`mesh_prefix = "192.168.1.0/24"`)
	catches(t, router, lan.Addrs[0])
	flow := router.FlowToAddr(lan.Node, lan.Addrs[0], 50)
	flow.WaitSent(50)
	lossless(t, flow)
}

func TestAHostOnATunnelStaysWithinReach(t *testing.T) {
	_, n := chain(t, 2, 16)
	for _, node := range n {
		link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "wlan0"}}
		must(t, node.Netlink.LinkSetARPOff(link))
	}
	n[0].Start()
	catches(t, n[0], n[1].Addr())
	n[0].Flow(n[1], 10)
	labtest.Eventually(t, func() error {
		exit := n[0].Exit(n[1].Addr())
		return unless(exit == "wlan0", "a route into the tunnel", exit)
	})
}

func TestANeighborBehindAClientBridgeIsReached(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.air.HideBehind(n[1].Interfaces[0], net.HardwareAddr{2, 0xbb, 0, 0, 0, 1})
	m.Start()
	delivers(t, n[0], n[2])
	m.air.HideBehind(n[2].Interfaces[0], net.HardwareAddr{2, 0xbb, 0, 0, 0, 2}) // on a link that has worked
	delivers(t, n[0], n[2])
	for _, node := range n {
		content(t, node)
	}
}

func TestRoutesOverANarrowLinkCarryItsMTU(t *testing.T) {
	m, n := chain(t, 3, 16)
	must(t, n[2].Netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "wlan0"}}, 1492))
	m.Start()
	shows(t, n[1], "neighbors", "a link that passes 1496 bytes", func(links []report.Neighbor) bool { // a veth allows for a VLAN tag
		return slices.ContainsFunc(links, func(l report.Neighbor) bool { return l.MTU != nil && *l.MTU == 1496 })
	})
	complains(t, n[1], "a link drops large packets (10.77.0.3 on wlan0)")

	sender, receiver, full := n[0].ListenUDP(0), n[2].ListenUDP(7), make([]byte, 1472)
	labtest.Eventually(t, func() error {
		_, _ = sender.WriteToUDPAddrPort(full, netip.AddrPortFrom(n[2].Addr(), 7))
		must(t, receiver.SetReadDeadline(time.Now().Add(200*time.Millisecond)))
		_, err := receiver.Read(full)
		return err
	})
	must(t, n[2].Stop())
	content(t, n[1])
}

func TestTrafficLeavesARelayThatDoesNotForward(t *testing.T) {
	for _, policy := range []string{"proactive", "reactive"} {
		t.Run(policy, func(t *testing.T) {
			m, n := diamond(t)
			m.Start(`mode.policy = "` + policy + `"`)
			flow := n[0].Flow(n[3], 20)
			flow.WaitSent(60)
			labtest.Delivering(t, flow)
			path, err := n[0].Path(n[3])
			must(t, err)
			relay, other := path[1], n[3-path[1].Index]

			rules := firewall(relay)
			table := rules.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "filter"})
			rules.AddChain(&nftables.Chain{
				Table: table, Name: "FORWARD", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward,
				Priority: nftables.ChainPriorityFilter, Policy: new(nftables.ChainPolicyDrop),
			})
			must(t, rules.Flush())
			takes(t, n[0], other, n[3])
			labtest.Delivering(t, flow)
			gap := flow.Stop().LongestGap
			must(t, unless(gap < 10*time.Second, "a gap under 10 s", gap))
			complains(t, relay, "its firewall drops")
			content(t, other)

			rules.DelTable(table)
			must(t, rules.Flush())
			content(t, relay)
		})
	}
}

func TestARelayWithForwardingOffIsAvoided(t *testing.T) {
	_, n := diamond(t)
	for _, node := range []*lab.Node{n[0], n[3]} {
		node.Start()
	}
	n[1].Start("kernel.sysctls = false")
	takes(t, n[0], n[1], n[3])
	complains(t, n[1], "ip_forward is 0")
	n[2].Start()
	takes(t, n[0], n[2], n[3])
	n[1].SetSysctl("net/ipv4/ip_forward", "1")
	content(t, n[1])
}

func TestALeafMayHaveForwardingOff(t *testing.T) {
	_, n := chain(t, 2, 16)
	n[0].Start("kernel.sysctls = false")
	n[1].Start()
	delivers(t, n[0], n[1])
	content(t, n[0])
	must(t, n[0].Reload("kernel.sysctls = false", n[0].AddLAN().Announce))
	complains(t, n[0], "ip_forward is 0")
}

func TestForwardingStaysOnUnderAnotherRoutingDaemon(t *testing.T) {
	const babelPort = 6696
	// Each gives a sign of a daemon, and returns what ends it.
	for name, begin := range map[string]func(*testing.T, *lab.Node) func() error{
		"socket": func(_ *testing.T, n *lab.Node) func() error { return n.ListenUDP(babelPort).Close },
		"route": func(t *testing.T, n *lab.Node) func() error {
			route := &netlink.Route{Dst: &net.IPNet{IP: net.IPv4(192, 0, 2, 0), Mask: net.CIDRMask(24, 32)}, Type: unix.RTN_BLACKHOLE, Protocol: unix.RTPROT_BIRD}
			must(t, n.Netlink.RouteAdd(route))
			return func() error { return n.Netlink.RouteDel(route) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, n := apart(t, 1, 16)
			leaves := func(want string) {
				n[0].Start()
				content(t, n[0])
				must(t, n[0].Stop())
				got := n[0].Sysctl("net/ipv4/ip_forward") + n[0].Sysctl("net/ipv4/conf/wlan0/send_redirects") + n[0].Sysctl("net/ipv4/conf/wlan0/accept_local")
				must(t, unless(got == want, "ip_forward, send_redirects and accept_local of "+want, got))
			}
			end := begin(t, n[0])
			leaves("100")
			must(t, end())
			leaves("010")
		})
	}
}

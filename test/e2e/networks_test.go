package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func gets(t *testing.T, n *lab.Node, prefix string) {
	t.Helper()
	labtest.Eventually(t, func() error { return unless(hasRoute(n, prefix), "a route to "+prefix, ours(n)) })
}

func TestLANsReachEachOtherAndAServerAcrossReactiveNodes(t *testing.T) {
	m, n := chain(t, 4, 16)
	enableIPv6(n...)
	near, far, server := n[0].AddLAN(), n[3].AddLAN(), m.NewServer()
	uplink := n[3].AddUplink(server)
	n[0].Start(near.Announce)
	n[1].Start(reactive)
	n[2].Start(reactive)
	n[3].Start(uplink.Settings(far.Announce)...)
	bothDeliver(t, flowsTo(near.Node, server, 20))
	bothDeliver(t, flowsTo(near.Node, far.Host, 20))
	back := flowsTo(far.Node, near.Host, 100)
	bothDeliver(t, back)

	// Packets for a network that has gone must not bounce between it and the default route.
	must(t, n[0].Reload())
	for _, node := range n {
		loses(t, node, "192.168.1.0/24")
		loses(t, node, "fd00:1::/64")
	}
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func TestAnnouncedButUnattachedAddressDoesNotLoop(t *testing.T) {
	m, n := chain(t, 2, 16)
	addIPv6(n...)
	server := m.NewServer()
	n[0].Start(`announce = ["172.16.0.0/16", "fd16::/32"]`)
	n[1].Start(n[1].AddUplink(server).Settings()...)
	leavesBy(t, n[0], n[1], server)
	for prefix, addr := range map[string]string{"172.16.0.0/16": "172.16.0.9", "fd16::/32": "fd16::9"} {
		gets(t, n[1], prefix)
		n[1].FlowToAddr(n[0], netip.MustParseAddr(addr), 100).WaitSent(10)
	}
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func TestNeighborCannotCaptureALANOrAnUplink(t *testing.T) {
	m, n := chain(t, 2, 16)
	enableIPv6(n...)
	lan, server := n[0].AddLAN(), m.NewServer()
	n[0].Start(n[0].AddUplink(server).Settings()...)
	n[1].Start(`announce = ["192.168.1.0/25", "fd00:1::/65", "198.18.1.1", "2001:db8:1::1", "128.0.0.0/1", "2000::/3", "172.16.0.0/24", "fd16::/64"]`)
	gets(t, n[0], "172.16.0.0/24")
	gets(t, n[0], "fd16::/64")
	for addr, device := range map[netip.Addr]string{
		lan.Addrs[0]: "lan", lan.Addrs[1]: "lan", server.Addrs[0]: "eth0", server.Addrs[1]: "eth0",
		netip.MustParseAddr("198.18.1.1"): "eth0", netip.MustParseAddr("2001:db8:1::1"): "eth0",
	} {
		must(t, unless(n[0].Exit(addr) == device, fmt.Sprint(addr, " on ", device), ours(n[0])))
	}

	n[0].AddAddress("lan", netip.MustParsePrefix("172.16.0.1/16"))
	loses(t, n[0], "172.16.0.0/24")
}

func TestPolicyRoutingSendsOnlyTheLANIntoTheMesh(t *testing.T) {
	_, n, server, private, shared := twoGateways(t, 2)
	const table, metric = 200, 50 // the library leaves out suppress_prefixlength for a table above 255
	lan := n[0].AddLAN()
	private.SetLoss(1)
	for _, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		for i, from := range []string{"", "lan", "wlan0"} { // as in docs/networks.md
			rule := netlink.NewRule()
			if rule.Family, rule.Priority, rule.IifName, rule.Table = family, 100+i, from, table; from == "" {
				rule.SuppressPrefixlen = 1
			}
			must(t, n[0].Netlink.RuleAdd(rule))
		}
	}
	inTable := func() []netlink.Route {
		routes, err := n[0].Netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: table}, netlink.RT_FILTER_TABLE)
		must(t, err)
		return routes
	}
	n[0].Start(lan.Announce, fmt.Sprint("kernel.table = ", table), fmt.Sprint("kernel.metric = ", metric))
	n[1].Start(shared.Settings()...)
	bothDeliver(t, flowsTo(lan.Node, server, 20))
	bothDeliver(t, flowsTo(n[1], lan.Host, 20))
	leavesBy(t, n[0], n[0], server)
	delivers(t, n[0], n[1])
	content(t, n[0])
	must(t, unless(len(ours(n[0])) == 0, "nothing in the main table", ours(n[0])))
	must(t, unless(slices.ContainsFunc(inTable(), func(r netlink.Route) bool { return r.Priority == metric }), "the metric", inTable()))
	must(t, n[0].Stop())
	must(t, unless(len(inTable()) == 0, "an empty table", inTable()))
}

// The twin mesh, which announces nothing, gives the bytes at rest at the same age.
func TestAThousandPrefixesCrossFiveHopsAndCostNothingAtRest(t *testing.T) {
	m, n := chain(t, 6, 16)
	twin := labtest.New(t, len(n))
	twinAir := twin.NewAir("wlan0", 16, twin.Nodes...)
	twinAir.Connect(twin.Nodes...)
	m.Start()
	twin.Start()
	converged(t, n...)
	var prefixes []string
	for i := range 1000 {
		prefixes = append(prefixes, fmt.Sprintf(`"172.%d.%d.0/24"`, 16+i/250, i%250))
	}

	began := time.Now()
	must(t, n[0].Reload("announce = ["+strings.Join(prefixes, ", ")+"]"))
	labtest.Eventually(t, func() error {
		routes, _ := n[5].Netlink.RouteList(nil, netlink.FAMILY_V4) // an interrupted listing falls short
		count := len(slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Dst.IP.To4()[0] != 172 || r.Gw == nil }))
		return unless(count == len(prefixes), "all installed", count)
	})
	took := time.Since(began)

	time.Sleep(10 * time.Second)
	with, without := m.air.Control().Bytes, twinAir.Control().Bytes
	time.Sleep(20 * time.Second)
	with, without = m.air.Control().Bytes-with, twinAir.Control().Bytes-without
	t.Logf("all installed after %v; then %d bytes in 20 s, and %d without the prefixes", took, with, without)
	// One copy of the prefixes on one link would be over 10 kB.
	must(t, unless(with < without+1000, fmt.Sprint("about ", without, " bytes"), with))
}

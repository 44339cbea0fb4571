package e2e

import (
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func firewall(n *lab.Node) *nftables.Conn { return &nftables.Conn{NetNS: int(n.Namespace)} }

func ipStatistic(t *testing.T, n *lab.Node, name string) string {
	var table []byte
	must(t, n.Do(func() (err error) { table, err = os.ReadFile("/proc/thread-self/net/snmp"); return err }))
	headings, figures, _ := strings.Cut(string(table), "\n")
	return strings.Fields(figures)[slices.Index(strings.Fields(headings), name)]
}

func TestInterfaceAppearsLate(t *testing.T) {
	m, n := chain(t, 3, 16)
	n[1].Interfaces[0].Unplug()
	m.Start(`mesh_prefix = ""`)
	complains(t, n[1], "waiting for interface (wlan0): missing")
	n[1].Interfaces[0].Plug()
	delivers(t, n[0], n[2])
	content(t, n[1])
}

func TestInterfaceComesBack(t *testing.T) {
	t.Parallel()
	for name, mishap := range map[string]func(*testing.T, *lab.Interface){
		"bounced": func(_ *testing.T, i *lab.Interface) { i.Bounce() },
		"down for a while": func(t *testing.T, i *lab.Interface) {
			i.Down()
			complains(t, i.Node, "waiting for interface (wlan0): down")
			i.Up()
		},
		"recreated":          func(_ *testing.T, i *lab.Interface) { i.Unplug(); i.Plug() },
		"address given anew": func(_ *testing.T, i *lab.Interface) { i.Readdress(i.Prefix.Addr()) },
	} {
		t.Run(name, func(t *testing.T) {
			m, n := chain(t, 3, 16)
			m.Start()
			converged(t, n...)
			flow := n[0].Flow(n[2], 50)
			labtest.Delivering(t, flow)
			mishap(t, n[1].Interfaces[0])
			t.Log("traffic was back after", labtest.Delivering(t, flow))
			converged(t, n...)
			content(t, n[1])
			// Only a member of the group hears hellos.
			hellos := []string{`direction="received"`, `kind="hello"`}
			reaches(t, n[1], metric(t, n[1], "meshd_control_packets_total", hellos...)+1, "meshd_control_packets_total", hellos...)
		})
	}
}

func TestOldAddressIsWithdrawn(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.Start()
	converged(t, n...)
	n[2].Interfaces[0].Readdress(netip.MustParseAddr("10.77.9.9"))
	delivers(t, n[0], n[2])
	loses(t, n[1], "10.77.0.3/32")
	loses(t, n[0], "10.77.0.3/32")
}

func TestFlushedRoutesAreRepaired(t *testing.T) {
	m, n := chain(t, 3, 32)
	m.Start()
	converged(t, n...)
	routes, err := n[1].Netlink.RouteList(nil, netlink.FAMILY_V4)
	must(t, err)
	for _, route := range routes {
		route.Flags = 0
		must(t, n[1].Netlink.RouteDel(&route))
	}
	reaches(t, n[1], float64(len(routes)), "meshd_kernel_repairs_total", `part="routes"`)
	delivers(t, n[0], n[2])
}

func TestFlushedRulesetIsRepaired(t *testing.T) {
	m, n := chain(t, 2, 16)
	m.Start()
	converged(t, n...)
	rules := firewall(n[0])
	rules.FlushRuleset()
	must(t, rules.Flush())
	reaches(t, n[0], 1, "meshd_kernel_repairs_total", `part="nftables"`)
	n[0].Flow(n[1], 50)
	shows(t, n[0], "routes", "a metered route", func(routes []report.Route) bool {
		return len(routes) == 1 && routes[0].PacketsPerSecond > 0
	})
}

func TestDeletedTUNIsRepaired(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.Start(reactive)
	seesLink(t, n[0], n[1], "up")
	tun, err := n[0].Netlink.LinkByName("meshd0")
	must(t, err)
	must(t, n[0].Netlink.LinkDel(tun))
	reaches(t, n[0], 1, "meshd_kernel_repairs_total", `part="tun"`)
	labtest.Delivering(t, n[0].Flow(n[2], 20))
	reaches(t, n[0], 1, "meshd_searches_total")
}

func TestLeftoversAreSweptAndOthersRoutesSpared(t *testing.T) {
	m, n := chain(t, 4, 16)
	n[0].Interfaces[0].AddRoute(n[2], n[1]) // to a destination that meshd routes too
	link, err := n[0].Netlink.LinkByName("wlan0")
	must(t, err)
	must(t, n[0].Netlink.RouteAdd(&netlink.Route{
		Dst: &net.IPNet{IP: net.IPv4(10, 77, 5, 5), Mask: net.CIDRMask(32, 32)}, LinkIndex: link.Attrs().Index, Protocol: 42,
	}))
	others := n[0].Routes()
	m.Start()
	converged(t, n...)

	n[0].Kill()
	must(t, n[3].Stop())
	loses(t, n[1], "10.77.0.4/32")
	must(t, unless(hasRoute(n[0], "10.77.0.4/32"), "a leftover", ours(n[0])))
	n[0].Start()
	loses(t, n[0], "10.77.0.4/32")
	delivers(t, n[0], n[2])
	must(t, n[0].Stop())
	must(t, unless(slices.Equal(n[0].Routes(), others), "others' routes and no more", n[0].Routes()))
}

func TestPowerCut(t *testing.T) {
	m, n := chain(t, 4, 16)
	m.Start()
	converged(t, n...)
	there, back := n[0].Flow(n[3], 50), n[3].Flow(n[0], 50)
	for _, victim := range []*lab.Node{n[1], n[3], n[3]} {
		victim.PowerOff()
		there.WaitSent(50)
		victim.PowerOn()
		t.Log(victim, "was back after", labtest.Delivering(t, there)+labtest.Delivering(t, back))
	}
	for _, node := range n {
		content(t, node)
	}
}

var (
	hostileSysctls = map[string]string{
		"ip_forward": "0", "conf/all/rp_filter": "1", "conf/wlan0/rp_filter": "2",
		"conf/all/send_redirects": "1", "conf/wlan0/send_redirects": "1", "conf/wlan0/accept_redirects": "1",
	}
	meshSysctls = map[string]string{
		"ip_forward": "1", "conf/all/rp_filter": "0", "conf/wlan0/rp_filter": "0",
		"conf/all/send_redirects": "0", "conf/wlan0/send_redirects": "0", "conf/wlan0/accept_redirects": "0",
	}
)

func setSysctls(n *lab.Node, values map[string]string) {
	for name, value := range values {
		n.SetSysctl("net/ipv4/"+name, value)
	}
}

func wantSysctls(t *testing.T, n *lab.Node, want map[string]string) {
	t.Helper()
	got := maps.Clone(want)
	for name := range got {
		got[name] = n.Sysctl("net/ipv4/" + name)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatal(diff)
	}
}

func TestSysctlsAreSetAndRestored(t *testing.T) {
	m, n := chain(t, 3, 16)
	for _, node := range n {
		setSysctls(node, hostileSysctls)
	}
	m.Start()
	delivers(t, n[0], n[2])
	wantSysctls(t, n[1], meshSysctls)

	n[1].SetSysctl("net/ipv4/ip_forward", "0")
	reaches(t, n[1], 1, "meshd_kernel_repairs_total", `part="sysctls"`)
	wantSysctls(t, n[1], meshSysctls)

	n[1].Kill() // the next run must not take this one's values for the originals
	n[1].Start()
	content(t, n[1])
	for _, node := range n {
		must(t, node.Stop())
		wantSysctls(t, node, hostileSysctls)
	}
}

func TestSysctlsCanBeLeftAlone(t *testing.T) {
	m, n := chain(t, 2, 16)
	setSysctls(n[0], hostileSysctls)
	m.Start("kernel.sysctls = false")
	converged(t, n...)
	wantSysctls(t, n[0], hostileSysctls)
}

package e2e

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

const forwarding6 = "net/ipv6/conf/all/forwarding"

func addIPv6(nodes ...*lab.Node) {
	for _, n := range nodes {
		n.Interfaces[0].AddIPv6(64)
	}
}

func enableIPv6(nodes ...*lab.Node) {
	for _, n := range nodes {
		n.Interfaces[0].EnableIPv6()
	}
}

func reaches6(t *testing.T, from, to *lab.Node) (path []*lab.Node) {
	t.Helper()
	labtest.Eventually(t, func() (err error) { path, err = from.PathToAddr(to, to.Addr6()); return err })
	return path
}

func TestIPv6FailsOverAfterASilentCut(t *testing.T) {
	for name, settings := range map[string][]string{"proactive": nil, "on demand": {reactive}} {
		t.Run(name, func(t *testing.T) {
			m, n := diamond(t)
			addIPv6(n[0], n[3])
			enableIPv6(n[1], n[2]) // a relay needs only its link-local address
			m.Start(settings...)
			if settings == nil {
				reaches6(t, n[0], n[3])
			}
			flow := n[0].FlowToAddr(n[3], n[3].Addr6(), 50)
			labtest.Delivering(t, flow)
			flow.WaitSent(100)
			relay := reaches6(t, n[0], n[3])[1]
			pins, err := n[0].Netlink.NeighList(0, netlink.FAMILY_V6)
			must(t, errors.Join(err, unless(slices.ContainsFunc(pins, func(p netlink.Neigh) bool {
				return p.State == netlink.NUD_PERMANENT && slices.Equal(p.HardwareAddr, relay.Interfaces[0].MAC)
			}), "the next hop pinned", pins)))
			shows(t, n[0], "routes", "traffic on the IPv6 route", hasTraffic(n[3].Addr6()))

			m.air.Cut(relay, n[3])
			t.Logf("delivering again after %v", labtest.Delivering(t, flow))
			must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
			for _, node := range n {
				content(t, node)
				must(t, node.Stop())
				must(t, unless(len(ours(node)) == 0 && node.Sysctl(forwarding6) == "0", "nothing left", ours(node)))
			}
		})
	}
}

// Until its own address has passed duplicate detection, a node refuses the others in that subnet.
func TestIPv6RoutesHeardDuringDuplicateDetectionAreFetchedAgain(t *testing.T) {
	m, n := chain(t, 3, 16)
	addIPv6(n[1], n[2])
	n[1].Start()
	n[2].Start()
	reaches6(t, n[1], n[2])
	n[0].SetSysctl("net/ipv6/conf/wlan0/accept_dad", "1")
	n[0].SetSysctl("net/ipv6/conf/wlan0/dad_transmits", "3")
	addIPv6(n[0])
	n[0].Start()
	converged(t, m.Nodes...)
	reaches6(t, n[0], n[2])
}

func TestIPv6OnDemandHoldsAndRefuses(t *testing.T) {
	m, n := chain(t, 4, 16)
	addIPv6(n...)
	m.Start(reactive)
	for i := range len(n) - 1 {
		reaches6(t, n[i], n[i+1])
		reaches6(t, n[i+1], n[i])
	}
	must(t, unless(strings.HasPrefix(n[0].Exit(n[3].Addr6()), "meshd"), "no route before there is traffic", ours(n[0])))
	flow := n[0].FlowToAddr(n[3], n[3].Addr6(), 50)
	flow.WaitSent(100)
	labtest.Delivering(t, flow)
	lossless(t, flow)

	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	_, err := n[0].Dial(ctx, "tcp", "[fd77::99]:80")
	must(t, unless(errors.Is(err, syscall.EHOSTUNREACH), "host unreachable", err))
	redirects := counter6(t, n[1], "Icmp6InRedirects") + counter6(t, n[0], "Icmp6InRedirects")
	must(t, unless(redirects == 0, "no redirect on the air", redirects))
}

func TestIPv6IsLeftAloneUntilThereIsAUseForIt(t *testing.T) {
	m, n := chain(t, 3, 16)
	enableIPv6(n[0], n[1])
	addIPv6(n[2])
	n[0].Start()
	n[1].Start()
	n[2].Start("ipv6 = false")
	converged(t, m.Nodes...)
	for _, node := range n {
		content(t, node)
		must(t, unless(node.Sysctl(forwarding6) == "0", "no IPv6 forwarding", node))
	}

	addIPv6(n[0])
	reaches6(t, n[1], n[0])
	must(t, unless(n[1].Sysctl(forwarding6) == "1", "IPv6 forwarding", n[1]))
	must(t, unless(!slices.ContainsFunc(ours(n[2]), func(r lab.Route) bool { return r.To.Addr().Is6() }), "no IPv6 route", ours(n[2])))
}

func hasTraffic(to netip.Addr) func([]report.Route) bool {
	return func(routes []report.Route) bool {
		return slices.ContainsFunc(routes, func(r report.Route) bool { return r.Prefix.Contains(to) && r.PacketsPerSecond > 0 })
	}
}

func counter6(t *testing.T, n *lab.Node, name string) int {
	var table []byte
	must(t, n.Do(func() (err error) { table, err = os.ReadFile("/proc/thread-self/net/snmp6"); return err }))
	count, err := strconv.Atoi(matches(t, string(table), name+`\s+(\d+)`)[1])
	must(t, err)
	return count
}

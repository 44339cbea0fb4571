package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// leavesBy waits until the node's packets for the server, in both families, go to that gateway and out of its uplink.
func leavesBy(t *testing.T, from, gateway *lab.Node, server lab.Host) {
	t.Helper()
	for _, addr := range server.Addrs {
		labtest.Eventually(t, func() error {
			if _, err := from.PathToAddr(gateway, addr); err != nil {
				return err
			}
			return unless(gateway.Exit(addr) == lab.UplinkDevice, fmt.Sprint(addr, " out of the uplink"), ours(gateway))
		})
	}
}

func flowsTo(from *lab.Node, to lab.Host, perSecond int) [2]*lab.Flow {
	return [2]*lab.Flow{from.FlowToAddr(to.Node, to.Addrs[0], perSecond), from.FlowToAddr(to.Node, to.Addrs[1], perSecond)}
}

func bothDeliver(t *testing.T, flows [2]*lab.Flow) time.Duration {
	t.Helper()
	return labtest.Delivering(t, flows[0]) + labtest.Delivering(t, flows[1])
}

func theirs(n *lab.Node) []lab.Route {
	return slices.DeleteFunc(n.Routes(), func(r lab.Route) bool { return r.Protocol == ourProtocol })
}

// twoGateways is a chain with a gateway at each end. No meshd runs yet.
func twoGateways(t *testing.T, nodes int) (m mesh, n []*lab.Node, server lab.Host, first, last lab.Uplink) {
	m, n = chain(t, nodes, 16)
	addIPv6(n...)
	server = m.NewServer()
	return m, n, server, n[0].AddUplink(server), n[nodes-1].AddUplink(server)
}

func TestDeadUplinkIsLeftAndReturns(t *testing.T) {
	m, n, server, near, far := twoGateways(t, 4)
	n[0].SetSysctl("net/ipv4/conf/all/rp_filter", "1")
	own := theirs(n[0])
	n[0].Start(near.Settings()...)
	n[1].Start()
	n[2].Start()
	leavesBy(t, n[1], n[0], server)
	n[3].Start(far.Settings()...)
	converged(t, n...)
	client, itself := flowsTo(n[1], server, 20), flowsTo(n[0], server, 20)
	bothDeliver(t, client)

	near.SetLoss(1)
	t.Logf("the client left the dead uplink after %v", bothDeliver(t, client))
	leavesBy(t, n[0], n[3], server)
	bothDeliver(t, itself)
	complains(t, n[0], "uplink not offered (eth0): no probe target answers")
	text, _ := n[0].Run("doctor", "--config", n[0].ConfigPath()) // its status is not the point
	matches(t, text, `warning +uplink +uplink not offered.*\n +cure: .*ping -I`)

	near.SetLoss(0)
	began := time.Now()
	leavesBy(t, n[0], n[0], server)
	must(t, unless(time.Since(began) >= 10*time.Second, "a steady time before the return", time.Since(began)))
	content(t, n[0])
	bothDeliver(t, client)
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
	must(t, unless(slices.Equal(theirs(n[0]), own), "its own routes untouched", theirs(n[0])))
}

func TestGatewaysThatDieTogetherDoNotChaseEachOther(t *testing.T) {
	m, n, server, first, last := twoGateways(t, 4)
	n[0].Start(first.Settings()...)
	n[1].Start()
	n[2].Start()
	n[3].Start(last.Settings()...)
	converged(t, n...)
	for _, node := range n {
		bothDeliver(t, flowsTo(node, server, 100))
	}
	first.SetLoss(1)
	last.SetLoss(1)
	for _, node := range n {
		labtest.Eventually(t, func() error {
			return unless(!slices.ContainsFunc(ours(node), func(r lab.Route) bool { return r.To.Bits() <= 1 }), "no default route", ours(node))
		})
	}
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func TestFullUplinkIsNotDeadUntilItIs(t *testing.T) {
	m, n := chain(t, 2, 16)
	server := m.NewServer()
	uplink := n[1].AddUplink(server)
	uplink.Shape(400_000)
	n[0].Start()
	// One target that answers is enough. Nobody has the other address.
	n[1].Start(`gateway.uplink = "eth0"`, "gateway.capacity_mbit = 0.4", fmt.Sprintf(`gateway.probe = ["203.0.113.2", %q]`, server.Addrs[0]))
	flow := n[0].FlowToAddr(server.Node, server.Addrs[0], 170) // 0.7 Mbit/s, which a crowded machine can still send
	labtest.Delivering(t, flow)
	shows(t, n[0], "status", "a load that includes what the queue drops", func(s report.Status) bool {
		return len(s.Gateways) == 1 && s.Gateways[0].LoadRatio != nil && *s.Gateways[0].LoadRatio > 1.1
	})
	uplink.SetLoss(0.9)
	time.Sleep(14 * time.Second)
	saidOnce(t, n[1], "uplink changed")

	uplink.SetLoss(1)
	loses(t, n[0], "0.0.0.0/0")
}

func TestGatewayWithNoTargetsGoesByLinkAndRouteAndReloads(t *testing.T) {
	m, n := chain(t, 2, 16)
	enableIPv6(n...)
	server := m.NewServer()
	uplink := n[1].AddUplink(server)
	uplink.SetLoss(1)
	m.Start()
	converged(t, n...)
	must(t, unless(!hasRoute(n[0], "0.0.0.0/0"), "no default route yet", ours(n[0])))

	must(t, n[1].Reload(`gateway.uplink = "eth0"`))
	leavesBy(t, n[0], n[1], server)
	content(t, n[1])
	shows(t, n[1], "status", "both families offered", func(s report.Status) bool { return s.Uplink != nil && len(s.Uplink.Offered) == 2 })
	must(t, unless(counter6(t, n[1], "Icmp6OutEchos") == 0, "no probe", n[1]))
	must(t, unless(n[1].Sysctl("net/ipv6/conf/eth0/accept_ra") == "2", "router advertisements still taken", n[1]))

	for _, prefix := range []string{"::/0", "0.0.0.0/0"} {
		deleteDefault(t, n[1], netip.MustParsePrefix(prefix))
		loses(t, n[0], prefix)
	}
	complains(t, n[1], "it has no default route")
	must(t, n[1].Reload())
	content(t, n[1])
}

func TestForeignDefaultRouteIsLeftAlone(t *testing.T) {
	m, n, server, _, shared := twoGateways(t, 3)
	own := theirs(n[0])
	n[0].Start()
	n[1].Start()
	n[2].Start(shared.Settings()...)
	converged(t, m.Nodes...)
	leavesBy(t, n[1], n[2], server)
	leavesBy(t, n[0], n[0], server)
	must(t, unless(slices.Equal(theirs(n[0]), own), "its own routes untouched", theirs(n[0])))

	deleteDefault(t, n[0], netip.MustParsePrefix("0.0.0.0/0"))
	deleteDefault(t, n[0], netip.MustParsePrefix("::/0"))
	leavesBy(t, n[0], n[2], server)
	must(t, unless(!strings.Contains(n[0].Log(), "failed"), "no failure", n[0].Log()))
}

func TestPinnedGatewayBeatsANearerOne(t *testing.T) {
	_, n, server, near, far := twoGateways(t, 4)
	n[0].Start(near.Settings()...)
	n[1].Start()
	n[2].Start()
	n[3].Start(far.Settings()...)
	leavesBy(t, n[2], n[3], server)
	must(t, n[1].Reload(fmt.Sprintf("gateway.pin = %q", n[0].Addr())))
	leavesBy(t, n[1], n[0], server)
	must(t, n[2].Reload(fmt.Sprintf("gateway.pin = %q", n[0].Addr())))
	leavesBy(t, n[2], n[0], server)
	bothDeliver(t, flowsTo(n[2], server, 20))

	must(t, n[0].Stop())
	leavesBy(t, n[1], n[3], server)
}

func deleteDefault(t *testing.T, n *lab.Node, prefix netip.Prefix) {
	t.Helper()
	must(t, n.Netlink.RouteDel(&netlink.Route{
		Dst: &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(0, prefix.Addr().BitLen())}, Protocol: unix.RTPROT_DHCP,
	}))
}

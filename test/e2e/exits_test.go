package e2e

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/config"
	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

const tunnelDevice = "meshd-exit"

// fork has node 0 behind the relay 1, from which gateway 2 is one hop away, and gateway 4 two. No meshd runs yet.
func fork(t *testing.T) (m mesh, n []*lab.Node, server lab.Host, near, far lab.Uplink) {
	m, n = apart(t, 5, 16)
	m.air.Connect(n[0], n[1], n[2])
	m.air.Connect(n[1], n[3], n[4])
	addIPv6(n...)
	server = echoServer(t, m)
	return m, n, server, natUplink(n[2], server), natUplink(n[4], server)
}

func seesGateways(t *testing.T, n *lab.Node, count int) {
	t.Helper()
	shows(t, n, "status", "all gateways", func(s report.Status) bool { return len(s.Gateways) == count })
}

func allTalk(t *testing.T, calls []call) {
	t.Helper()
	for _, c := range calls {
		_, err := c.talk(50 * time.Millisecond)
		must(t, err)
	}
}

func TestANodeChoosesItsOwnExitAndItsConnectionsStayWithTheirs(t *testing.T) {
	m, n, server, near, far := fork(t)
	lan := n[0].AddLAN()
	n[0].Start(lan.Announce, pin(n[2]))
	n[1].Start(pin(n[2]))
	n[2].Start(near.Settings()...)
	n[3].Start()
	n[4].Start(far.Settings()...)
	leavesBy(t, n[1], n[2], server)
	seesGateways(t, n[0], 4)
	var calls []call
	dialAll := func(uplink lab.Uplink) {
		for family := range server.Addrs {
			calls = append(calls, dialsThrough(t, n[0], server, family, uplink), dialsThrough(t, lan.Node, server, family, uplink))
		}
		allTalk(t, calls)
	}
	dialAll(near)

	calls[0].survives(t, 3*time.Second, func() { must(t, n[0].Reload(lan.Announce, pin(n[4]))) })
	dialAll(far)
	dialsThrough(t, n[1], server, 0, near)
	shows(t, n[0], "status", "a tunnel", func(s report.Status) bool { return s.Gateways[0].Tunneled && s.Gateways[0].Node == n[4].Addr() })

	// Both ends of the tunnel restart under connections through either gateway.
	for _, node := range []*lab.Node{n[4], n[0]} {
		calls[0].survives(t, time.Second, func() {
			calls[len(calls)-1].survives(t, time.Second, func() {
				_, err := node.Ask("restart")
				must(t, err)
			})
		})
		allTalk(t, calls)
	}

	// The relay moves while all are idle. Now it is the older connections that need the tunnel.
	must(t, n[1].Reload(pin(n[4])))
	shows(t, n[0], "status", "no tunnel", func(s report.Status) bool {
		return !slices.ContainsFunc(s.Gateways, func(g report.Gateway) bool { return g.Tunneled })
	})
	allTalk(t, calls)
	content(t, n[0])

	must(t, n[0].Netlink.LinkDel(&netlink.Vxlan{LinkAttrs: netlink.LinkAttrs{Name: tunnelDevice}}))
	reaches(t, n[0], 1, "meshd_kernel_repairs_total", `part="tunnel"`)
	must(t, n[0].Reload(lan.Announce, pin(n[2])))
	dialsThrough(t, n[0], server, 0, near)

	for _, node := range []*lab.Node{n[0], n[4]} {
		must(t, node.Stop())
		_, err := node.Netlink.LinkByName(tunnelDevice)
		must(t, unless(err != nil && len(ourRules(t, node)) == 0, "no device or rule left", ourRules(t, node)))
	}
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func TestAGatewaysTunnelTakesIPv6AsSoonAsThatIsOffered(t *testing.T) {
	m, n := chain(t, 2, 16)
	uplink := n[0].AddUplink(m.NewServer())
	deleteDefault(t, n[0], netip.MustParsePrefix("::/0"))
	n[0].Start(`gateway.uplink = "eth0"`)
	n[1].Start()
	flow := n[1].Flow(n[0], 50)
	labtest.Delivering(t, flow)
	flow.WaitSent(100) // by then nothing else has the gateway look at its tunnel

	must(t, n[0].Netlink.RouteAdd(&netlink.Route{Gw: uplink.Addrs[1].Prev().AsSlice(), Protocol: unix.RTPROT_RA}))
	shows(t, n[0], "status", "both families offered", func(s report.Status) bool { return len(s.Uplink.Offered) == 2 })
	disabled := n[0].Sysctl("net/ipv6/conf/" + tunnelDevice + "/disable_ipv6")
	must(t, unless(disabled == "0", "disable_ipv6 = 0 on the tunnel", disabled))
}

func TestAMoveForLoadResetsNoConnection(t *testing.T) {
	m, n, server, near, far := fork(t)
	near.Shape(400_000)
	n[0].Start()
	n[1].Start(pin(n[2]))
	n[2].Start(near.Settings("gateway.capacity_mbit = 0.4")...)
	n[3].Start()
	busy := dialsThrough(t, n[0], server, 0, near)
	voice := dialsUDP(t, n[0], server)
	n[0].FlowToAddr(server.Node, server.Addrs[0], 130)
	shows(t, n[0], "status", "a full uplink", func(s report.Status) bool { return *s.Gateways[0].LoadRatio > 0.9 })
	n[4].Start(far.Settings("gateway.capacity_mbit = 100")...)
	seesGateways(t, n[0], 4)
	labtest.Eventually(t, func() error { return unless(voice() != "", "an answer", "none") })
	labtest.Eventually(t, func() error {
		_, err := busy.talk(100 * time.Millisecond)
		must(t, err)
		return unless(n[0].Exit(server.Addrs[0]) == tunnelDevice, "a move", n[0].Log())
	})
	matches(t, n[0].Log(), "gateway changed.*less loaded")
	dialsThrough(t, n[0], server, 0, far)
	allTalk(t, []call{busy})
	labtest.Eventually(t, func() error {
		seen := voice()
		must(t, unless(seen == "" || seen == near.Addrs[0].String(), "UDP through the old gateway", seen))
		return unless(seen != "", "an answer", seen)
	})
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

// dialsUDP returns a function that sends a datagram, and returns the address that the server saw, if it answers.
func dialsUDP(t *testing.T, from *lab.Node, server lab.Host) func() string {
	var listener *net.UDPConn
	must(t, server.Do(func() (err error) {
		listener, err = net.ListenUDP("udp4", &net.UDPAddr{IP: server.Addrs[0].AsSlice(), Port: echoPort})
		return err
	}))
	conn, err := from.Dial(t.Context(), "udp4", listener.LocalAddr().String())
	must(t, err)
	t.Cleanup(func() { listener.Close(); conn.Close() })
	go func() {
		for _, client, err := listener.ReadFromUDP(make([]byte, 1)); err == nil; _, client, err = listener.ReadFromUDP(make([]byte, 1)) {
			_, _ = listener.WriteToUDP([]byte(client.IP.String()), client)
		}
	}()
	return func() string {
		answer := make([]byte, 64)
		_ = conn.SetDeadline(time.Now().Add(500 * time.Millisecond))
		_, _ = conn.Write([]byte{0})
		size, _ := conn.Read(answer)
		return string(answer[:size])
	}
}

func TestAGatewayWhoseFirewallDropsTheTunnelStopsOfferingIt(t *testing.T) {
	_, n, server, near, far := fork(t)
	conn := nftables.Conn{NetNS: int(n[4].Namespace)}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "firewall"})
	chain := conn.AddChain(&nftables.Chain{
		Table: table, Name: "forward", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter,
	})
	conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: []expr.Any{
		&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1},
		&expr.Cmp{Register: 1, Data: slices.Concat([]byte(tunnelDevice), make([]byte, unix.IFNAMSIZ-len(tunnelDevice)))},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}})
	must(t, conn.Flush())
	n[0].Start(pin(n[4]))
	n[1].Start(pin(n[2]))
	n[2].Start(near.Settings()...)
	n[3].Start()
	n[4].Start(far.Settings()...)
	leavesBy(t, n[1], n[2], server) // with traffic, the relay would keep the gateway that it heard first
	flow := n[0].FlowToAddr(server.Node, server.Addrs[0], 20)
	complains(t, n[4], "the firewall drops its packets")
	labtest.Delivering(t, flow)
	dialsThrough(t, n[0], server, 0, near)
	dialsThrough(t, n[3], server, 0, far)
}

func TestJunkOnTheTunnelsPortIsNoSignOfAFirewall(t *testing.T) {
	m, n := chain(t, 2, 16)
	n[0].AddUplink(m.NewServer())
	n[0].Start(`gateway.uplink = "eth0"`)
	n[1].Start()
	flow := n[1].Flow(n[0], 20)
	labtest.Delivering(t, flow)
	junk := n[1].ListenUDP(0)
	for range 100 {
		_, err := junk.WriteToUDPAddrPort(make([]byte, 64), netip.AddrPortFrom(n[0].Addr(), config.Default().Gateway.TunnelPort))
		must(t, err)
		flow.WaitSent(1)
	}
	must(t, unless(!strings.Contains(n[0].Log(), "no tunnel to gateways"), "the tunnel to stay", n[0].Log()))
}

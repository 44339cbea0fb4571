package e2e

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// Java's sockets, among others, hear only what they have joined themselves, on that very interface.
var strict = lab.IntOption(unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)

func say(t *testing.T, conn *net.UDPConn, to netip.AddrPort, text string) {
	t.Helper()
	_, err := conn.WriteToUDPAddrPort([]byte(text), to)
	must(t, err)
}

// copies counts how often the member has heard the text from the node.
func copies(m *lab.Member, from *lab.Node, text string) (count int) {
	for _, h := range m.Heard() {
		if h.From == from.Addr() && h.Payload == text {
			count++
		}
	}
	return count
}

// hasHeard waits for the copies, and wants no more once later datagrams have come the same way.
func hasHeard(t *testing.T, m *lab.Member, s *lab.Stream, want map[string]int) {
	t.Helper()
	check := func() error {
		for text, count := range want {
			if got := copies(m, s.Node, text); got != count {
				return fmt.Errorf("%v has heard %.20q (%d bytes) %d times, not %d", m.Node, text, len(text), got, count)
			}
		}
		return nil
	}
	labtest.Eventually(t, check)
	hear(t, s, m)
	must(t, check())
}

// addUplink gives the node a default route that leads away from the mesh.
func addUplink(t *testing.T, n *lab.Node) {
	link := netlink.NewVeth(netlink.LinkAttrs{Name: "eth0", Flags: net.FlagUp, TxQLen: -1})
	link.PeerName = "modem"
	must(t, n.Netlink.LinkAdd(link))
	must(t, n.Netlink.AddrAdd(link, &netlink.Addr{IPNet: &net.IPNet{IP: net.IPv4(192, 0, 2, 2), Mask: net.CIDRMask(24, 32)}}))
	must(t, n.Netlink.RouteAdd(&netlink.Route{Gw: net.IPv4(192, 0, 2, 1)}))
}

func TestEveryKindOfSocketHasEachGroupDatagramOnce(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 3, 32)
		for _, node := range n {
			addUplink(t, node)
		}
		// The far node has no route back to the sender, which a strict reverse-path filter would hold against it.
		m.Start(carrying(kind, reactive, "kernel.sysctls = false")...)
		linked(t, n...)
		n[2].SetSysctl("net/ipv4/conf/all/rp_filter", "1")
		raw := m.air.Count(team)
		toDevice := func(fd int) error { return unix.BindToDevice(fd, "wlan0") }
		var members []*lab.Member
		for _, node := range n {
			members = append(members, node.Join(team, nil), node.Join(team, nil, strict), node.Join(team, node.Interfaces[0], strict, toDevice))
		}
		s := n[0].Stream(team, 20)
		settles(t, s, members...)

		senders := map[string]*net.UDPConn{
			"plain":        n[0].Socket(anyAddress),
			"bound":        n[0].Socket(netip.AddrPortFrom(n[0].Addr(), 0)),
			"to a device":  n[0].Socket(anyAddress, toDevice),
			"far-reaching": n[0].Socket(anyAddress, lab.IntOption(unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, 64)),
			"no echo":      n[0].Socket(anyAddress, lab.IntOption(unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0)),
			"host only":    n[0].Socket(anyAddress, lab.IntOption(unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, 0)),
			"named": n[0].Socket(anyAddress, func(fd int) error {
				return unix.SetsockoptInet4Addr(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, n[0].Addr().As4())
			}),
		}
		connected, err := n[0].Dial(t.Context(), "udp4", team.String())
		must(t, err)
		defer connected.Close()
		const identical = 3
		want := map[string]int{"connected": identical}
		for range identical {
			for text, conn := range senders {
				say(t, conn, team, text)
				want[text]++
			}
			_, err := connected.Write([]byte("connected"))
			must(t, err)
		}
		for _, member := range members {
			if want["no echo"], want["host only"] = identical, 0; member.Node == n[0] {
				want["no echo"], want["host only"] = 0, identical
			}
			hasHeard(t, member, s, want)
		}
		must(t, unless(raw() == 0, "no datagram on the air as it was sent", raw()))
	})
}

// validUDP checks a datagram as a raw socket gets it, since the kernel trusts what it loops back.
func validUDP(from, to netip.Addr, udp []byte) bool {
	sum := uint32(unix.IPPROTO_UDP + len(udp))
	for pair := range slices.Chunk(slices.Concat(from.AsSlice(), to.AsSlice(), udp, make([]byte, len(udp)%2)), 2) {
		sum += uint32(binary.BigEndian.Uint16(pair))
	}
	return sum%0xffff == 0
}

func TestGroupDatagramsOfEverySizeArriveWhole(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 3, 32)
		m.carry(t, kind, keys(keygen(t, n[0])))
		members, s := []*lab.Member{n[0].Join(team, nil), n[2].Join(team, nil)}, n[0].Stream(team, 20)
		settles(t, s, members...)
		var tap *net.IPConn
		must(t, n[2].Do(func() (err error) {
			tap, err = net.ListenIP("ip4:udp", nil)
			return err
		}))
		defer tap.Close()
		must(t, cmp.Or(tap.SetReadBuffer(1<<20), tap.SetReadDeadline(time.Now().Add(labtest.Patience))))

		conn, want, buffer := n[0].Socket(anyAddress), map[string]int{}, make([]byte, 1<<16)
		for _, size := range []int{0, 1, 1400, 1472, 1473, 4000, 20_000, 65_503} {
			text := strings.Repeat(rand.Text(), size/26+1)[:size]
			say(t, conn, team, text)
			want[text] = 1
			for got := 0; got != 8+size || binary.BigEndian.Uint16(buffer[2:]) != team.Port(); {
				var err error
				got, _, err = tap.ReadFromIP(buffer)
				must(t, err)
			}
			must(t, unless(validUDP(n[0].Addr(), team.Addr(), buffer[:8+size]), "a valid checksum", size))
		}
		for _, member := range members {
			hasHeard(t, member, s, want)
		}
		say(t, conn, team, strings.Repeat("x", 65_507))
		reaches(t, n[0], 1, "meshd_group_drops_total", `reason="too_big"`)
	})
}

func groupTables(t *testing.T, n *lab.Node) int {
	tables, err := firewall(n).ListTables()
	must(t, err)
	return len(slices.DeleteFunc(tables, func(table *nftables.Table) bool { return table.Name != "meshd_groups" }))
}

func TestGroupStateIsRepairedAndRemoved(t *testing.T) {
	m, n := chain(t, 2, 32)
	m.carry(t, "mesh")
	member, s := n[1].Join(team, nil), n[0].Stream(team, 20)
	hear(t, s, member)
	for _, node := range n {
		rules := firewall(node)
		rules.FlushRuleset()
		must(t, rules.Flush())
		reaches(t, node, 1, "meshd_kernel_repairs_total", `part="groups"`)
		node.Interfaces[0].Bounce()
	}
	hear(t, s, member)
	content(t, n[0])

	must(t, n[0].Stop())
	n[1].Kill()
	must(t, unless(groupTables(t, n[1]) > 0, "a table left behind", 0))
	n[1].Start()
	for _, node := range n {
		loses(t, node, groupRange)
		labtest.Eventually(t, func() error { return unless(groupTables(t, node) == 0, "no table", node) })
	}
	text, err := n[1].Ask("groups", "--json")
	must(t, cmp.Or(err, unless(text == "[]\n", "no group", text)))
}

func TestLinkLocalGroupsStayOnTheLink(t *testing.T) {
	m, n := chain(t, 3, 32)
	m.Start(`multicast.groups = ["224.0.0.0/4"]`)
	converged(t, n...)
	local := netip.MustParseAddrPort("224.0.0.251:5353")
	near, far := n[1].Join(local, n[1].Interfaces[0]), n[2].Join(local, n[2].Interfaces[0])
	member, s := n[2].Join(team, nil), n[0].Stream(team, 20)
	hear(t, s, member)
	say(t, n[0].Socket(netip.AddrPortFrom(n[0].Addr(), 0)), local, "anyone?")
	labtest.Eventually(t, func() error { return unless(len(near.Heard()) == 1, "it once on the link", near.Heard()) })
	hear(t, s, member)
	must(t, unless(len(far.Heard()) == 0, "nothing beyond", far.Heard()))
}

func TestABusyGroupPortIsAProblemAndIsRoutedAround(t *testing.T) {
	m, n := chain(t, 5, 32)
	m.air.Connect(n[4], n[0])
	squatter := n[0].ListenUDP(int(framesPort.Port()))
	m.Start(carrying("mesh")...)
	complains(t, n[0], "multicast.port")
	delivers(t, n[0], n[1])
	linked(t, n[1:]...)
	hear(t, n[4].Stream(team, 20), n[1].Join(team, nil))
	must(t, squatter.Close())
	n[0].Interfaces[0].Bounce()
	carries(t, n...)
	hear(t, n[0].Stream(team, 20), n[2].Join(team, nil))
	content(t, n[0])
}

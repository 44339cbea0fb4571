package e2e

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

const withLAN = `multicast.lans = ["lan*"]`

var home, barn = netip.MustParsePrefix("192.168.1.0/24"), netip.MustParsePrefix("192.168.2.0/24")

func showsLAN(t *testing.T, n *lab.Node, what string, well func(report.LAN) bool) {
	t.Helper()
	shows(t, n, "status", "a LAN with "+what, func(s report.Status) bool { return slices.ContainsFunc(s.LANs, well) })
}

func lanIs(t *testing.T, n *lab.Node, state string) {
	t.Helper()
	showsLAN(t, n, "the state "+state, func(l report.LAN) bool { return l.State == state })
}

// exchange has each machine join and send, and wants every datagram once at all of them.
func exchange(t *testing.T, machines ...*lab.Node) (members []*lab.Member, streams []*lab.Stream) {
	t.Helper()
	for _, n := range machines {
		members, streams = append(members, n.Join(team, nil)), append(streams, n.Stream(team, 20))
	}
	allHear(t, streams, members)
	return members, streams
}

// allHear wants an unbroken run of every stream at every member, and no datagram ever twice.
func allHear(t *testing.T, streams []*lab.Stream, members []*lab.Member) {
	t.Helper()
	for _, s := range streams {
		hear(t, s, members...)
	}
	const run = 15
	labtest.Eventually(t, func() error {
		var first []int
		for _, s := range streams {
			first = append(first, s.Sent())
		}
		streams[0].WaitSent(run + 5)
		for i, s := range streams {
			for _, m := range members {
				if got := m.Of(s, first[i], first[i]+run).Received; got < run {
					return fmt.Errorf("%v has %d of %d from %v", m.Node, got, run, s.Node)
				}
			}
		}
		return nil
	})
	for _, s := range streams {
		hearAll(t, s, 0, members...)
	}
}

// The two LANs have one subnet, as routers do that run the same image.
func TestHostsOnLANsShareGroupsWithEachOtherAndTheNodes(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 3, 32)
		bridge := n[0].AddSwitch(home, 1)
		phone, tablet, old := bridge.NewHost(10), bridge.NewHost(11), n[2].AddSwitch(home, 1).NewHost(20)
		old.SetSysctl("net/ipv4/conf/eth0/force_igmp_version", "2")
		m.carry(t, kind, withLAN)
		members, streams := exchange(t, phone, tablet, old, n[0])

		want := map[string]int{}
		conn := phone.Socket(anyAddress)
		for _, size := range []int{0, 1, 1472, 1473, 9000} {
			text := strings.Repeat(rand.Text(), size/26+1)[:size]
			say(t, conn, team, text)
			say(t, conn, team, text)
			want[text] = 2
		}
		for _, member := range members {
			hasHeard(t, member, streams[0], want)
		}
		long := strings.Repeat("x", 4000) // which meshd itself must fragment
		say(t, n[0].Socket(anyAddress), team, long)
		for _, member := range members {
			hasHeard(t, member, streams[3], map[string]int{long: 1})
		}

		status, err := n[0].Ask("status")
		must(t, err)
		must(t, unless(strings.Contains(status, "lan: forwarding, querier 192.168.1.1, groups joined 1"), "the LAN in the status", status))
		content(t, n[0])
		for _, member := range members {
			member.Leave()
		}
		for _, node := range []*lab.Node{n[0], n[2]} {
			showsLAN(t, node, "no group", func(l report.LAN) bool { return len(l.Groups) == 0 })
			showsTeam(t, node, "no membership", func(g report.Group) bool { return !g.Member })
		}
	})
}

// query sends a version 2 general query, with a second to answer.
func query(t *testing.T, from *lab.Node) {
	must(t, from.Do(func() error {
		conn, err := net.Dial("ip4:2", "224.0.0.1")
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = conn.Write([]byte{0x11, 10, 0xee, 0xf5, 0, 0, 0, 0})
		return err
	}))
}

func TestTwoNodesOnOneLANMakeNoDuplicates(t *testing.T) {
	m, n := chain(t, 3, 32)
	a, far, b := n[0], n[1], n[2]
	shared := m.NewSwitch(home)
	router, phone := shared.NewHost(1), shared.NewHost(10)
	shared.Plug(a, "lan", 2)
	shared.Plug(b, "lan", 3)
	settings := carrying("mesh", withLAN)
	far.Start(settings...)
	b.Start(settings...)
	linked(t, far, b)
	members, streams := exchange(t, phone, far, b)

	a.Start(settings...)
	linked(t, a, far)
	lanIs(t, a, report.LANStandby)
	query(t, router)
	for _, node := range []*lab.Node{a, b} {
		showsLAN(t, node, "another querier", func(l report.LAN) bool {
			return l.Querier == router.Addr() && l.Forwarder.String() == "192.168.1.3"
		})
	}
	allHear(t, append(streams, a.Stream(team, 20)), append(members, a.Join(team, nil)))

	must(t, b.Process().Signal(syscall.SIGSTOP))
	lanIs(t, a, report.LANForwarding)
	must(t, b.Process().Signal(syscall.SIGCONT))
	lanIs(t, b, report.LANStandby)
	allHear(t, streams, members)
	members, streams = members[:2], streams[:2]

	must(t, a.Stop())
	lanIs(t, b, report.LANForwarding)
	allHear(t, streams, members)

	a.Start(settings...)
	lanIs(t, a, report.LANStandby)
	b.Kill()
	lanIs(t, a, report.LANForwarding)
	allHear(t, streams, members)
}

func TestLANsComeAndGo(t *testing.T) {
	m, n := chain(t, 2, 32)
	const named = `multicast.lans = ["lan", "lan2"]`
	m.carry(t, "mesh", named)
	complains(t, n[0], "(lan): missing")
	first, second := m.NewSwitch(home), m.NewSwitch(barn)
	phone, robot := first.NewHost(10), second.NewHost(10)
	cable := first.Plug(n[0], "lan", 1)
	second.Plug(n[0], "lan2", 1)
	content(t, n[0])
	members, streams := exchange(t, phone, robot, n[1])
	// As in ROS 2, a socket on the node names the LAN.
	members = append(members, n[0].Join(team, cable))
	allHear(t, streams, members)
	say(t, n[0].Socket(netip.AddrPortFrom(cable.Prefix.Addr(), 0), lab.IntOption(unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, 1)), team, "named")
	for _, member := range members {
		labtest.Eventually(t, func() error {
			return unless(slices.ContainsFunc(member.Heard(), func(h lab.Heard) bool { return h.Payload == "named" }), "it from the LAN's address", member.Node)
		})
	}

	members = members[:3]
	cable.Bounce()
	allHear(t, streams, members)
	cable.Unplug()
	lanIs(t, n[0], "missing")
	cable.Plug()
	allHear(t, streams, members)

	stray := first.NewHost(11)
	stray.AddAddress("eth0", netip.PrefixFrom(n[1].Addr(), 32))
	say(t, stray.Socket(netip.AddrPortFrom(n[1].Addr(), 0)), team, "from elsewhere")
	showsLAN(t, n[0], "a refusal", func(l report.LAN) bool { return l.Dropped.ForeignSource == 1 })

	must(t, n[0].Reload(carrying("mesh")...))
	shows(t, n[0], "status", "no LAN", func(s report.Status) bool { return len(s.LANs) == 0 })

	must(t, n[1].Stop())
	n[1].Start(named)
	complains(t, n[1], "set multicast.groups")
}

package e2e

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestGroupSendersReachMembersAsTheyJoinAndLeave(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 5, 32)
		m.carry(t, kind)
		raw := m.air.Count(team)
		near, far := n[0].Join(team, nil), n[4].Join(team, nil)
		streams := []*lab.Stream{n[0].Stream(team, 20), n[1].Stream(team, 20), n[4].Stream(team, 20)}
		for _, s := range streams {
			hearAll(t, s, 10, near, far)
		}
		showsTeam(t, n[2], "only a forwarder", func(g report.Group) bool { return g.Forwarder && !g.Member && !g.Sender })
		showsTeam(t, n[4], "a member with three sources", func(g report.Group) bool { return g.Member && g.Sender && len(g.Sources) == 3 })
		table, err := n[4].Ask("groups")
		must(t, err)
		must(t, unless(strings.Contains(table, "member,sender"), "the roles", table))
		reaches(t, n[2], 10, "meshd_group_packets_total", `outcome="forwarded"`)
		reaches(t, n[2], 10, "meshd_group_packets_total", `outcome="suppressed"`)
		reaches(t, n[4], 10, "meshd_group_packets_total", `outcome="delivered"`)

		streams[1].Stop()
		streams[2].Stop()
		late := n[2].Join(team, nil)
		t.Log("a new member heard the stream after", hear(t, streams[0], late))
		hearAll(t, streams[0], 10, near, late, far)

		began := time.Now()
		for _, member := range []*lab.Member{far, late} {
			member.Leave()
			showsTeam(t, member.Node, "no member", func(g report.Group) bool { return !g.Member })
		}
		t.Log("both leaves were noticed within", time.Since(began))
		must(t, unless(raw() == 0, "no datagram on the air as it was sent", raw()))
	})
}

func TestGroupPacketsWaitForForwardersAndStopWithTheLastMember(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 5, 16)
		m.carry(t, kind)
		member := n[4].Join(team, nil)
		showsTeam(t, n[4], "a settled member", func(g report.Group) bool { return g.Member && (kind != "tree" || g.Leader != nil) })
		s := n[0].Stream(team, 20)
		hearAll(t, s, 5, member)
		got := member.Of(s, 0, 5).Received
		must(t, unless(got == 5, "the first 5", got))

		frames := m.air.Count(framesPort)
		member.Leave()
		labtest.Eventually(t, func() error {
			before := frames()
			s.WaitSent(20)
			return unless(frames()-before < 10, "next to no frames with no member", frames()-before)
		})
	})
}

func TestManyGroups(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 3, 32)
		m.carry(t, kind)
		streams := map[*lab.Member]*lab.Stream{}
		for i := range byte(30) {
			to := netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 1, i, 1}), team.Port())
			streams[n[2].Join(to, nil)] = n[0].Stream(to, 4)
		}
		for member, s := range streams {
			labtest.Eventually(t, func() error {
				r := member.Of(s, 0, math.MaxInt)
				return unless(r.Received >= 3 && r.Duplicates == 0, "a few, each once", r)
			})
		}
		reaches(t, n[2], 30, "meshd_groups", `role="member"`)
	})
}

func TestARestartedGroupSenderAndMemberGoOn(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 3, 32)
		settings := carrying(kind, keys(keygen(t, n[0])))
		m.carry(t, kind, settings[0])
		member, s := n[2].Join(team, nil), n[0].Stream(team, 50)
		hearAll(t, s, 50, member)
		for _, node := range []*lab.Node{n[0], n[2]} {
			node.Kill()
			node.Start(settings...)
			t.Log("the stream was back after a restart of", node, "in", hear(t, s, member))
			settles(t, s, member)
		}
	})
}

func TestAGroupStreamOutlivesItsForwarder(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := apart(t, 5, 32)
		source, hub, relays, sink := n[0], n[1], n[2:4], n[4]
		m.air.Connect(source, hub, relays[0], sink, relays[1], hub)
		m.carry(t, kind)
		member, s := sink.Join(team, nil), source.Stream(team, 50)
		hearAll(t, s, 100, member)
		var busy *lab.Node
		labtest.Eventually(t, func() error {
			forwarded := func(n *lab.Node) float64 { return metric(t, n, "meshd_group_packets_total", `outcome="forwarded"`) }
			first, second := forwarded(relays[0]), forwarded(relays[1])
			s.WaitSent(10)
			first, second = forwarded(relays[0])-first, forwarded(relays[1])-second
			if busy = relays[0]; second > first {
				busy = relays[1]
			}
			return unless(min(first, second) == 0, "one forwarder", []float64{first, second})
		})
		m.air.Cut(hub, busy)
		m.air.Cut(busy, sink)
		took := hear(t, s, member)
		t.Log("the stream was back after", took)
		must(t, unless(took < 3*time.Second, "the stream back within 3 s", took))
		settles(t, s, member)
	})
}

func TestAGroupSplitsAndMerges(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		m, n := chain(t, 6, 32)
		m.carry(t, kind)
		west, east := n[0].Join(team, nil), n[5].Join(team, nil)
		fromWest, fromEast := n[1].Stream(team, 20), n[4].Stream(team, 20)
		whole := func() {
			for _, s := range []*lab.Stream{fromWest, fromEast} {
				t.Log("both sides heard", s.Node, "after", hear(t, s, west, east))
			}
			settles(t, fromWest, west, east)
			settles(t, fromEast, west, east)
		}
		whole()
		m.air.Cut(n[2], n[3])
		loses(t, n[0], n[5].Addr().String()+"/32")
		if kind == "tree" {
			for _, side := range [][]*lab.Node{n[:3], {n[5], n[4], n[3]}} {
				showsTeam(t, side[0], "a leader on its side", func(g report.Group) bool {
					return slices.ContainsFunc(side, func(n *lab.Node) bool { return g.Leader != nil && *g.Leader == n.Addr() })
				})
			}
		}
		settles(t, fromWest, west)
		settles(t, fromEast, east)
		m.air.Connect(n[2], n[3])
		whole()
	})
}

func TestGroupsCrossMixedModes(t *testing.T) {
	inEachKind(t, func(t *testing.T, kind string) {
		_, n := chain(t, 5, 32)
		for i, policy := range []string{"reactive", "proactive", "reactive", "power", "area"} {
			n[i].Start(carrying(kind, `mode.policy = "`+policy+`"`)...)
		}
		linked(t, n...)
		members := []*lab.Member{n[0].Join(team, nil), n[4].Join(team, nil)}
		for _, s := range []*lab.Stream{n[0].Stream(team, 20), n[4].Stream(team, 20)} {
			hearAll(t, s, 10, members...)
		}
	})
}

func TestAnotherKindOfForwardingIsAProblem(t *testing.T) {
	_, n := chain(t, 2, 32)
	n[0].Start(carrying("mesh")...)
	n[1].Start(carrying("tree")...)
	complains(t, n[0], n[1].Addr().String()+` has "tree" and this node "mesh"`)
	complains(t, n[1], n[0].Addr().String()+` has "mesh" and this node "tree"`)
	must(t, n[1].Stop())
	n[1].Start(carrying("mesh")...)
	seesLink(t, n[0], n[1], "up")
	content(t, n[0])
}

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

const groupRange = "239.1.0.0/16"

var (
	team       = netip.MustParseAddrPort("239.1.2.3:5000")
	framesPort = netip.AddrPortFrom(group.Addr(), 61078)
	anyAddress = netip.MustParseAddrPort("0.0.0.0:0")
)

func carrying(kind string, more ...string) []string {
	return append(more, `multicast.groups = ["`+groupRange+`"]`, `multicast.forwarding = "`+kind+`"`)
}

func inEachKind(t *testing.T, test func(t *testing.T, kind string)) {
	t.Parallel()
	for _, kind := range []string{"mesh", "tree"} {
		t.Run(kind, func(t *testing.T) { test(t, kind) })
	}
}

// carries waits until the nodes' sockets can join and send without naming an interface.
func carries(t *testing.T, nodes ...*lab.Node) {
	t.Helper()
	for _, n := range nodes {
		labtest.Eventually(t, func() error { return unless(hasRoute(n, groupRange), "a route for the groups", ours(n)) })
	}
}

// linked is carries for a chain in which no node need know more than its neighbors.
func linked(t *testing.T, nodes ...*lab.Node) {
	t.Helper()
	carries(t, nodes...)
	for _, link := range lab.Chain(nodes...) {
		seesLink(t, link.From, link.To, "up")
	}
}

func (m mesh) carry(t *testing.T, kind string, more ...string) {
	t.Helper()
	m.Start(carrying(kind, more...)...)
	converged(t, m.Nodes...)
	carries(t, m.Nodes...)
}

// hear waits until each member has a datagram that was sent after the call, and returns the longest wait.
func hear(t testing.TB, s *lab.Stream, members ...*lab.Member) (took time.Duration) {
	t.Helper()
	began, first := time.Now(), s.Sent()
	for _, m := range members {
		labtest.Eventually(t, func() error {
			r := m.Of(s, first, math.MaxInt)
			took = max(took, r.FirstAt.Sub(began))
			return unless(r.Received > 0, fmt.Sprint(m.Node, " to hear ", s.Node), "nothing")
		})
	}
	return took
}

// hearAll waits until the members hear the stream, and then wants each of the next datagrams, and none ever twice.
func hearAll(t *testing.T, s *lab.Stream, packets int, members ...*lab.Member) {
	t.Helper()
	hear(t, s, members...)
	first := s.Sent()
	for _, m := range members {
		labtest.Eventually(t, func() error {
			got := m.Of(s, first, first+packets).Received
			return unless(got == packets, fmt.Sprint(packets, " from ", s.Node, " at ", m.Node), got)
		})
		twice := m.Of(s, 0, math.MaxInt).Duplicates
		must(t, unless(twice == 0, fmt.Sprint("no duplicates at ", m.Node), twice))
	}
}

// settles is hearAll for the time after an upset, when datagrams that arrive over what is left of the old branch may
// still be followed by a gap.
func settles(t *testing.T, s *lab.Stream, members ...*lab.Member) {
	t.Helper()
	const run = 25
	labtest.Eventually(t, func() error {
		first := s.Sent()
		s.WaitSent(run + 5)
		return unless(!slices.ContainsFunc(members, func(m *lab.Member) bool { return m.Of(s, first, first+run).Received < run }), "an unbroken run", s.Node)
	})
	hearAll(t, s, 0, members...)
}

// showsTeam waits until the node's line for the team, or the zero Group if there is none, meets the condition.
func showsTeam(t *testing.T, n *lab.Node, what string, well func(report.Group) bool) {
	t.Helper()
	labtest.Eventually(t, func() error {
		text, err := n.Ask("groups", "--json")
		if err != nil {
			return err
		}
		var groups []report.Group
		must(t, json.Unmarshal([]byte(text), &groups))
		groups = slices.DeleteFunc(groups, func(g report.Group) bool { return g.Address != team.Addr() })
		return unless(well(append(groups, report.Group{})[0]), fmt.Sprint(n, ": ", what), text)
	})
}

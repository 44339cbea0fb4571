package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
	"meshd/internal/proto/claim"
)

const auto = `address = "auto"`

// automatic waits until the node has an automatic address, and returns it.
func automatic(t *testing.T, n *lab.Node) (addr netip.Addr) {
	t.Helper()
	shows(t, n, "status", "an automatic address", func(s report.Status) bool {
		addr = s.Address
		return s.AutoAddress
	})
	return addr
}

func holds(t *testing.T, n *lab.Node, want ...netip.Addr) {
	t.Helper()
	labtest.Eventually(t, func() error {
		got := n.Interfaces[0].Addresses()
		return unless(slices.Equal(got, want), fmt.Sprint("the addresses ", want), got)
	})
}

func TestAnAutomaticAddressComesAndGoesWithTheDaemon(t *testing.T) {
	m, n := chain(t, 3, 16)
	a, b, mesh6 := n[0], n[2], netip.MustParsePrefix("fd77::/64")
	settings := []string{auto, `mesh_prefix6 = "fd77::/64"`}
	for _, node := range n {
		node.Interfaces[0].Unaddress()
		node.Interfaces[0].EnableIPv6()
	}
	m.Start(settings...)
	addr := automatic(t, b)
	addr6 := claim.Companion(addr, mesh6)
	holds(t, b, addr, addr6)
	flow := a.FlowToAddr(b, addr, 20)
	labtest.Delivering(t, flow)
	labtest.Delivering(t, a.FlowToAddr(b, addr6, 20))
	content(t, b)
	said, _ := b.Run("doctor", "--config", b.ConfigPath())
	matches(t, said, addr.String()+`/16, automatic`)

	must(t, b.Restart(settings...))
	saidOnce(t, b, "restarted with routes and neighbors kept")
	b.Interfaces[0].Bounce() // which takes the IPv6 address away
	holds(t, b, addr, addr6)
	must(t, b.Stop())
	holds(t, b)
	b.Start(settings...)
	holds(t, b, addr, addr6)
	labtest.Delivering(t, flow)

	b.Kill()
	b.Start()
	holds(t, b)
}

func TestJoinGivesAnAddressOnlyUntilAnotherProgramDoes(t *testing.T) {
	_, n := chain(t, 2, 16)
	a, fixed := n[0], n[0].Interfaces[0].Prefix
	settings := []string{`join.name = "meshd"`, `mesh_prefix = ""`}
	a.Interfaces[0].Unaddress()
	a.Start(append(settings, `address = "manual"`)...)
	complains(t, a, "no IPv4 address")
	must(t, a.Restart(settings...))
	n[1].Start(settings...)
	labtest.Delivering(t, n[1].FlowToAddr(a, automatic(t, a), 20))
	holds(t, n[1], n[1].Addr())

	a.AddAddress("wlan0", fixed) // to the kernel, a secondary of the automatic one
	shows(t, a, "status", "the fixed address", func(s report.Status) bool { return s.Address == fixed.Addr() && !s.AutoAddress })
	holds(t, a, fixed.Addr())
	delivers(t, n[1], a)
}

func TestTheDefaultRangeIsNotTakenFromAnotherNetwork(t *testing.T) {
	_, n := apart(t, 1, 16)
	n[0].Interfaces[0].Unaddress()
	n[0].AddAddress("lo", netip.MustParsePrefix("10.77.3.1/24"))
	n[0].Start(auto, `mesh_prefix = ""`)
	complains(t, n[0], "overlaps this host's 10.77.3.1/24; set mesh_prefix")
	holds(t, n[0])
}

func TestOneOfTwoTwinsWithAKeyMoves(t *testing.T) {
	for _, c := range []struct {
		nodes int
		fixed bool
	}{{2, false}, {3, false}, {3, true}, {5, true}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			m, n := apart(t, c.nodes, 16)
			a, b, shared := n[0], n[c.nodes-1], n[0].Addr()
			b.Interfaces[0].LeaveAutomatic(shared)
			if !c.fixed {
				a.Interfaces[0].LeaveAutomatic(shared)
			}
			looped := watchLoops(t, n...)
			m.air.Connect(n[1:]...)
			m.Start(auto, reactive, keys(keygen(t, a)))
			if c.nodes > 2 { // b is the twin that its neighbor has proven
				seesLink(t, b, n[c.nodes-2], "up")
			}
			m.air.Connect(a, n[1])
			var ends [2]netip.Addr
			labtest.Eventually(t, func() error {
				got := slices.Concat(a.Interfaces[0].Addresses(), b.Interfaces[0].Addresses())
				copy(ends[:], got)
				return unless(len(got) == 2 && got[0] != got[1], "two addresses", got)
			})
			if moves := strings.Count(a.Log()+b.Log(), "so moving"); moves != 1 || c.fixed && ends[0] != shared {
				t.Fatalf("after %d moves, they have %v", moves, ends)
			}
			labtest.Delivering(t, a.FlowToAddr(b, ends[1], 20))
			labtest.Delivering(t, b.FlowToAddr(a, ends[0], 20))
			for _, node := range n {
				content(t, node)
			}
			must(t, unless(looped() == 0, "no loop", looped()))
		})
	}
}

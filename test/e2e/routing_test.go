package e2e

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"syscall"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestTrafficCrossesSeveralHops(t *testing.T) {
	t.Parallel()
	for _, bits := range []int{32, 16} {
		t.Run(fmt.Sprint("prefix length ", bits), func(t *testing.T) {
			m, n := chain(t, 5, bits)
			m.Start()
			converged(t, n...)
			flow := n[0].Flow(n[4], 50)
			flow.WaitSent(50)
			lossless(t, flow)
			takes(t, n...)

			for _, node := range n {
				must(t, node.Stop())
				links, err := node.Netlink.LinkList()
				must(t, err)
				must(t, unless(len(links) == 2, "only lo and wlan0", links))
				must(t, unless(len(node.Routes()) == 0, "no route after a stop", node.Routes()))
				tables, err := firewall(node).ListTables()
				must(t, err)
				must(t, unless(len(tables) == 0, "no nftables table after a stop", tables))
			}
		})
	}
}

func TestAnInterfaceNameIsEnough(t *testing.T) {
	m, n := chain(t, 3, 16)
	// There is one default socket, so only one node can do without a file.
	var log bytes.Buffer
	var bare *exec.Cmd
	m.handicapped(t, "private-state", func() { bare = exec.Command(m.Meshd, "run", "wlan0") })
	bare.Stderr = &log
	must(t, n[0].Do(bare.Start))
	defer func() {
		must(t, bare.Process.Signal(syscall.SIGTERM))
		err := bare.Wait()
		must(t, unless(err == nil, "a clean exit", log.String()))
	}()
	n[1].Start(`mesh_prefix = ""`)
	n[2].Start(`mesh_prefix = ""`, reactive)
	delivers(t, n[0], n[2])
	status, err := n[0].Run("status")
	must(t, err)
	matches(t, status, `(?m)^address +10\.77\.0\.1$`)
}

func TestANodeJoinsTwoChannels(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 4)
	n := l.Nodes
	l.NewAir("wlan0", 32, n[0], n[1]).Connect(n[0], n[1])
	l.NewAir("wlan1", 32, n[1:]...).Connect(n[1:]...)
	l.Start()
	delivers(t, n[0], n[3])
	takes(t, n...)

	n[1].Interfaces[0].Unplug()
	loses(t, n[3], "10.77.0.1/32")
	delivers(t, n[1], n[3])
}

func TestOneWayLinkIsShownAndNotUsed(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.air.Set(lab.Link{From: n[2], To: n[0]})
	m.Start()
	converged(t, n...)
	shows(t, n[0], "neighbors", "each direction", func(links []report.Neighbor) bool {
		return slices.ContainsFunc(links, func(l report.Neighbor) bool {
			return l.Node == n[2].Addr() && l.State == "one-way" && l.DeliveryIn > 0.5 && l.DeliveryOut == 0
		})
	})
	flow := n[0].Flow(n[2], 50)
	flow.WaitSent(100)
	lossless(t, flow)
	takes(t, n[0], n[1], n[2])
	takes(t, n[2], n[1], n[0])
}

func dropUnicast(m mesh, a, b *lab.Node) {
	link := lab.Link{From: a, To: b, DropUnicast: true}
	m.air.Set(link, link.Reverse())
}

func TestFlowLeavesALinkThatBeginsToDropUnicast(t *testing.T) {
	m, n := alone(t, 3, 16)
	m.air.Connect(n[0], n[1], n[2], n[0])
	m.Start()
	converged(t, n...)
	takes(t, n[0], n[2])
	flow := n[0].Flow(n[2], 50)
	flow.WaitSent(100)
	dropUnicast(m, n[0], n[2])
	takes(t, n[0], n[1], n[2])
	left := flow.Stats().Sent
	// A node that is short of CPU finds the fault later, so the other labs run only from here on.
	t.Parallel()

	// The flow goes on while the test waits for its turn, so only its first two minutes count.
	const aMinute = 3000
	flow.WaitSent(left + 2*aMinute - flow.Stats().Sent)
	stats := flow.Stop()
	received := flow.Received(0, 2*aMinute)
	must(t, unless(100*received >= 99*2*aMinute, "99% delivery", stats))
	must(t, unless(flow.Received(left, left+aMinute) == aMinute, "no loss once the flow has left the link", stats))
	t.Logf("delivered %.2f%% in the first minute", 100*float64(flow.Received(0, aMinute))/aMinute)
}

func TestLinkThatDropsUnicastIsFoundIdleAndTriedAgain(t *testing.T) {
	m, n := chain(t, 3, 16)
	dropUnicast(m, n[0], n[2])
	m.Start()
	seesLink(t, n[0], n[2], "dead")
	takes(t, n[0], n[1], n[2])
	flow := n[0].Flow(n[2], 50)
	flow.WaitSent(200)
	m.air.Connect(n[0], n[2])
	takes(t, n[0], n[2])
	lossless(t, flow)
}

func TestSilentCutIsRoutedAround(t *testing.T) {
	m, n := diamond(t)
	m.Start()
	converged(t, n...)
	probes := []string{`direction="sent"`, `kind="probe"`}
	flow := n[0].Flow(n[3], 50)
	reaches(t, n[0], metric(t, n[0], "meshd_control_packets_total", probes...)+10, "meshd_control_packets_total", probes...)
	path, err := n[0].Path(n[3])
	must(t, err)
	m.air.Cut(path[1], n[3])
	t.Log("traffic was back after", labtest.Delivering(t, flow))
	takes(t, n[0], n[3-path[1].Index], n[3])
	reaches(t, path[1], 1, "meshd_unannounced_breaks_total")
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))

	flow.Stop()
	labtest.Eventually(t, func() error {
		before := metric(t, n[0], "meshd_control_packets_total", probes...)
		time.Sleep(3 * time.Second)
		more := metric(t, n[0], "meshd_control_packets_total", probes...) - before
		return unless(more == 0, "no probes without data", more)
	})
}

func TestTablesAreSplitUnderASmallMTU(t *testing.T) {
	// A hub with this many neighbors can fit neither its list of them nor its table in one packet.
	const mtu, leaves = 256, 26
	m, n := apart(t, 1+leaves, 32)
	for _, node := range n {
		link, err := node.Netlink.LinkByName("wlan0")
		must(t, err)
		must(t, node.Netlink.LinkSetMTU(link, mtu))
		if node != n[0] {
			m.air.Connect(n[0], node)
		}
	}
	for _, node := range n[:leaves] {
		node.Start()
	}
	converged(t, n[:leaves]...)
	n[leaves].Start() // a latecomer needs the whole table at once
	converged(t, n...)
	fragments, errs := ipStatistic(t, n[0], "FragCreates"), metric(t, n[0], "meshd_kernel_errors_total", `part="socket"`)
	must(t, unless(fragments == "0" && errs == 0, "no fragment and no refused packet", fmt.Sprint(fragments, " and ", errs)))
}

func TestDuplicateAddressIsReportedByBoth(t *testing.T) {
	t.Parallel()
	for name, nodes := range map[string]int{"neighbors": 2, "two hops apart": 3} {
		t.Run(name, func(t *testing.T) {
			m, n := chain(t, nodes, 16)
			twin := n[nodes-1]
			twin.Interfaces[0].Readdress(netip.MustParseAddr("10.77.0.1"))
			m.Start()
			complains(t, n[0], "duplicate address: 10.77.0.1")
			complains(t, twin, "duplicate address: 10.77.0.1")
		})
	}
}

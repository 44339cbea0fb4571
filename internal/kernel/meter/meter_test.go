package meter

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/kerneltest"
)

const (
	controlPort = 61077
	overhead    = 28 // IP and UDP headers
)

func openOn(n *kerneltest.Node) *Table {
	n.Resolve("0.0.0.0/0")
	m, err := Open([]string{"absent", "wlan0"}, controlPort)
	must(n.T, err)
	n.T.Cleanup(func() { _ = m.Close() })
	return m
}

// readBusy leaves out the destinations that are only waiting to expire.
func readBusy(t *testing.T, m *Table) []Traffic {
	t.Helper()
	traffic, err := m.Read()
	must(t, err)
	return slices.DeleteFunc(traffic, func(t Traffic) bool { return t.Packets == 0 })
}

func TestMeterCountsOnlyData(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	up := n.Upstream()
	m, client := openOn(n), n.Here.Listen("0.0.0.0:0")
	for _, to := range []string{"10.77.200.1:61077", "224.0.0.254:9", "10.77.0.3:9", "127.0.0.1:9"} {
		send(t, client, to, "not data on a mesh interface")
	}
	kerneltest.Silent(t, m.Wake())
	kerneltest.Equal(t, readBusy(t, m), nil)

	for _, to := range []string{"10.77.200.2:9", "10.77.200.1:9", "10.77.200.2:9"} {
		send(t, client, to, "12345")
	}
	kerneltest.Equal(t, readBusy(t, m), []Traffic{{addr("10.77.200.1"), 1, overhead + 5}, {addr("10.77.200.2"), 2, 2 * (overhead + 5)}})

	server := n.Peer.Listen("0.0.0.0:9")
	send(t, up.Listen("0.0.0.0:0"), "10.77.200.2:9", "forwarded")
	kerneltest.Receive(t, server, "forwarded")
	kerneltest.Equal(t, readBusy(t, m), []Traffic{{addr("10.77.200.2"), 1, overhead + 9}})
	kerneltest.Equal(t, readBusy(t, m), nil)

	must(t, netlink.LinkDel(n.Link))
	n.Wire()
	n.Resolve("0.0.0.0/0")
	send(t, client, "10.77.200.3:9", "")
	kerneltest.Equal(t, readBusy(t, m), []Traffic{{addr("10.77.200.3"), 1, overhead}})
}

func TestMeterWakesOnceForEachFlow(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	// Another program has the first group.
	taken, group, err := nft.WatchLog()
	must(t, err)
	defer taken.Close()
	kerneltest.Equal(t, group, nft.FirstLogGroup)

	m, client := openOn(n), n.Here.Listen("0.0.0.0:0")
	send(t, client, "10.77.200.1:9", "")
	kerneltest.Await(t, m.Wake())
	send(t, client, "10.77.200.1:9", "")
	sent := time.Now()
	kerneltest.Silent(t, m.Wake())
	kerneltest.Eventually(t, "the flow expires", func() bool {
		traffic, err := m.Read()
		must(t, err)
		return len(traffic) == 0
	})
	if early := FlowTimeout - time.Since(sent); early > FlowTimeout/2 {
		t.Errorf("the flow expired %v early", early)
	}
	send(t, client, "10.77.200.1:9", "")
	kerneltest.Await(t, m.Wake())
	kerneltest.Equal(t, readBusy(t, m), []Traffic{{addr("10.77.200.1"), 1, overhead}})
}

func TestMeterWorksWithoutWake(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	for range nft.LastLogGroup - nft.FirstLogGroup + 1 {
		taken, _, err := nft.WatchLog()
		must(t, err)
		t.Cleanup(taken.Close)
	}
	m := openOn(n)
	kerneltest.Equal(t, m.Wake() == nil, true)
	send(t, n.Here.Listen("0.0.0.0:0"), "10.77.200.1:9", "")
	kerneltest.Equal(t, readBusy(t, m), []Traffic{{addr("10.77.200.1"), 1, overhead}})
}

func TestScanDoesNotHideAFlow(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	m, client := openOn(n), n.Here.Listen("0.0.0.0:0")
	for i := range 6000 {
		send(t, client, fmt.Sprintf("10.77.%d.%d:9", 1+i/250, i%250), "")
		if i > 5000 && i%100 == 0 {
			send(t, client, "10.77.200.1:9", "")
		}
	}
	traffic := readBusy(t, m)
	if len(traffic) >= maxFlows || traffic[len(traffic)-1].Destination != addr("10.77.200.1") {
		t.Errorf("%d destinations, of which the last is %+v", len(traffic), traffic[len(traffic)-1])
	}
}

func TestMeterIsRepaired(t *testing.T) {
	for name, damage := range map[string]func(*nftables.Conn, *Table){
		"ruleset flushed": func(c *nftables.Conn, _ *Table) { c.FlushRuleset() },
		"table flushed":   func(c *nftables.Conn, m *Table) { c.FlushTable(m.sets.flows[0].Table) },
		"hook deleted":    func(c *nftables.Conn, m *Table) { c.DelChain(m.rules.Chains[3].Chain) },
		"rule inserted": func(c *nftables.Conn, m *Table) {
			c.InsertRule(&nftables.Rule{Table: m.sets.flows[0].Table, Chain: m.rules.Chains[1].Chain})
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := kerneltest.NewNode(t, "/32")
			m, client := openOn(n), n.Here.Listen("0.0.0.0:0")
			flows := func() {
				t.Helper()
				repairs(t, 0)(kernel.Reconcile(m.Inspect))
				send(t, client, "10.77.200.1:9", "")
				kerneltest.Await(t, m.Wake())
				kerneltest.Equal(t, readBusy(t, m), []Traffic{{addr("10.77.200.1"), 1, overhead}})
			}
			flows()
			kerneltest.Silent(t, m.Dirty())
			other := &nftables.Conn{}
			damage(other, m)
			must(t, other.Flush())
			kerneltest.Await(t, m.Dirty())
			_, _ = m.Read() // may fail, but must leave the socket usable
			repairs(t, 1)(kernel.Reconcile(m.Inspect))
			flows()
		})
	}
}

func TestMeterReplacesLeftoversAndLeavesOthers(t *testing.T) {
	n := kerneltest.NewNode(t, "/32")
	other := &nftables.Conn{}
	other.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "firewall"})
	must(t, other.Flush())
	must(t, openOn(n).release()) // as a kill -9 would
	m := openOn(n)
	repairs(t, 0)(kernel.Reconcile(m.Inspect))
	must(t, m.Close())
	tables, err := other.ListTables()
	must(t, err)
	kerneltest.Equal(t, len(tables), 1)
	kerneltest.Equal(t, tables[0].Name, "firewall")
}

func TestCountsSinceTheLastReading(t *testing.T) {
	at := time.Unix(1000, 0)
	last := reading{5, 500, at}
	for name, c := range map[string]struct {
		now  reading
		want [2]uint64
	}{
		"idle":                      {reading{5, 500, at.Add(10 * time.Millisecond)}, [2]uint64{0, 0}},
		"busy":                      {reading{7, 650, at.Add(3 * time.Second)}, [2]uint64{2, 150}},
		"began again":               {reading{2, 900, at.Add(5 * time.Second)}, [2]uint64{2, 900}},
		"began again, to the count": {reading{5, 500, at.Add(5 * time.Second)}, [2]uint64{5, 500}},
	} {
		if packets, size := c.now.since(last); [2]uint64{packets, size} != c.want {
			t.Errorf("%s: got %d and %d, want %v", name, packets, size, c.want)
		}
	}
}

func TestTheLargestRulesetFitsTheSocket(t *testing.T) {
	kerneltest.Enter(t)
	var names []string
	for i := range 16 {
		names = append(names, fmt.Sprint("wlan", i))
	}
	m, err := Open(names, controlPort)
	must(t, err)
	must(t, m.UseIPv6())
	must(t, m.Close())
}

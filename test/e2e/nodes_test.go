package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func called(name string) string { return fmt.Sprintf("name = %q", name) }

// prints waits until a command's table holds all the texts, however its columns are spaced.
func prints(t *testing.T, n *lab.Node, command string, texts ...string) {
	t.Helper()
	words := strings.Fields(command)
	labtest.Eventually(t, func() error {
		table, err := n.Ask(words[0], words[1:]...)
		table = strings.Join(strings.Fields(fmt.Sprint(table, err)), " ")
		return unless(!slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(table, text) }), fmt.Sprintf("%q", texts), table)
	})
}

func TestAnyNodeListsAndTracesTheWholeMesh(t *testing.T) {
	_, n := chain(t, 5, 16)
	n[4].SetBattery(37)
	n[0].Start(reactive, called("Barn"))
	n[1].Start(reactive, called("twin"))
	n[2].Start(reactive, called("secret"), "nodes.private = true", `position.fixed = "51.1, 12.1"`)
	n[3].Start(reactive, called("twin"), `announce = ["192.168.5.0/24"]`)
	n[4].Start(reactive, called("mill"), `position.fixed = "51.3397, 12.3731"`, `metrics.listen = ":9977"`)
	for _, link := range lab.Chain(n...) {
		seesLink(t, link.From, link.To, "up")
	}

	var askers sync.WaitGroup
	for range 12 {
		askers.Go(func() {
			if _, err := n[0].Ask("nodes"); err != nil {
				t.Error(err)
			}
		})
	}
	askers.Wait()
	var nodes []report.Node
	labtest.Eventually(t, func() error {
		text, err := n[0].Ask("nodes", "--json")
		must(t, err)
		must(t, json.Unmarshal([]byte(text), &nodes))
		must(t, unless(!strings.Contains(text, "secret"), "no private name", text))
		return unless(len(nodes) == 5 && !slices.ContainsFunc(nodes, func(n report.Node) bool { return n.State != report.Answered }), "five answers", text)
	})
	mill, private := nodes[4], nodes[2]
	must(t, unless(mill.Name == "mill" && *mill.Hops == 4 && *mill.BatteryRatio == 0.37 && mill.Position.Latitude == 51.3397 &&
		mill.MetricsPort == 9977 && mill.Version == nodes[0].Version && nodes[0].Name == "barn" && nodes[0].MetricsPort == 0, "the mill's details", mill))
	must(t, unless(private.Private && private.Position == nil && private.Version == "", "no details", private))
	must(t, unless(slices.Equal(nodes[3].Networks, []netip.Prefix{netip.MustParsePrefix("192.168.5.0/24")}), "its network", nodes[3]))
	sent := metric(t, n[1], "meshd_control_packets_total", `direction="sent"`, `kind="nodes"`)
	must(t, unless(sent < 48, "far fewer packets than twelve roll calls take", sent))

	prints(t, n[0], "nodes", "mill 10.77.0.5 answered 4 37%", "- 10.77.0.3 private 2", "10.77.0.2 (twin): 10.77.0.4 is called twin too")
	complains(t, n[0], "10.77.0.2 and 10.77.0.4 are both called twin")
	prints(t, n[0], "trace MILL", "out 10.77.0.1 (barn) 10.77.0.2 (twin) wlan0", "out 10.77.0.3 10.77.0.4 (twin) - - - - -", "back 10.77.0.2 (twin) 10.77.0.1 (barn) wlan0")
	prints(t, n[0], "trace twin", "2 nodes are called twin")
	prints(t, n[0], "trace nobody", "no node is called nobody")
	prints(t, n[0], "trace 192.0.2.1", "cannot be a node")
	prints(t, n[3], "neighbors", "NAME", " mill")
	prints(t, n[3], "routes mill", "10.77.0.5/32", " mill")

	must(t, n[4].Stop())
	prints(t, n[0], "trace mill", "it has no route", "10.77.0.5 (mill) was not reached")
	prints(t, n[0], "nodes", "mill 10.77.0.5 gone - 37%")
}

func TestNodesPortYieldsToAnOlderSettingAndAHostsFileThatFailsIsAProblem(t *testing.T) {
	_, n := chain(t, 2, 16)
	n[0].Start("gateway.tunnel_port = 61080", fmt.Sprintf("nodes.hosts_file = %q", n[0].ConfigPath()))
	n[1].Start(called("mill"))
	complains(t, n[0], "another setting has UDP port 61080")
	seesLink(t, n[0], n[1], "up")
	prints(t, n[0], "nodes", "mill 10.77.0.2 answered")
	complains(t, n[0], "was not written by meshd")
}

func TestATraceDoesNotFollowTheDefaultRoute(t *testing.T) {
	m, n := chain(t, 5, 16)
	n[0].Start(append(n[0].AddUplink(m.NewServer()).Settings(), reactive)...)
	for _, node := range n[1:] {
		node.Start(reactive, called(node.String()))
	}
	shows(t, n[4], "status", "a gateway", func(s report.Status) bool { return len(s.Gateways) > 0 })
	prints(t, n[2], "trace 10.77.0.5", "out 10.77.0.4 (n3) 10.77.0.5 (n4)", "back 10.77.0.4 (n3) 10.77.0.3 (n2)")
}

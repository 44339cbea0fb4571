//go:build deploy

package border_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestARunningNetworkMovesToMeshdAndBack(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 4)
	n := l.Nodes
	l.NewAir("wlan0", 32, n...).Connect(n...)
	forward(n...)
	const original = "interface wlan0 type wireless"
	config := documented(t, "To meshd", "conf") + "\n" + original
	border := documented(t, "To meshd", "toml")
	stops := make([]func(), len(n))
	for i, node := range n {
		node.Interfaces[0].EnableIPv6()
		stops[i] = babeld(t, node, config)
	}
	for _, flow := range []*lab.Flow{n[0].Flow(n[3], 20), n[3].Flow(n[0], 20)} {
		labtest.Delivering(t, flow)
		flow.Stop()
	}
	flows := []*lab.Flow{n[0].Flow(n[3], 50), n[3].Flow(n[0], 50)}
	settle := func(step string) {
		t.Helper()
		time.Sleep(time.Second)
		for _, flow := range flows {
			labtest.Delivering(t, flow)
		}
		t.Logf("%s: %d and %d lost so far", step, flows[0].Stats().Lost, flows[1].Stats().Lost)
	}

	for i, node := range n {
		node.Start(border)
		if i > 0 {
			shows(t, node, true, fmt.Sprint(n[i-1].Addr(), ` +wlan0 +up`), "neighbors")
			shows(t, node, false, "problem", "status")
			settle(fmt.Sprint("meshd runs on ", node))
			stops[i-1]()
			settle(fmt.Sprint("babeld has left ", n[i-1]))
		}
		if i == 2 {
			shows(t, n[0], true, `10\.77\.0\.4/32 +10\.77\.0\.3 \(external\)`, "routes")
		}
	}
	stops[3]()
	for _, node := range n {
		must(t, node.Reload())
		shows(t, node, false, "external", "routes")
	}
	settle("only meshd runs")

	for _, node := range n {
		babeld(t, node, original)
		settle(fmt.Sprint("babeld runs on ", node))
	}
	for _, node := range n {
		labtest.Eventually(t, func() error {
			learned := slices.DeleteFunc(node.Routes(), func(r lab.Route) bool { return r.Protocol != unix.RTPROT_BABEL || !r.Via.IsValid() })
			if len(learned) < len(n)-1 {
				return fmt.Errorf("babeld on %v has only %v", node, learned)
			}
			return nil
		})
	}
	for _, node := range n {
		must(t, node.Stop())
		settle(fmt.Sprint("meshd has left ", node))
	}
	for _, flow := range flows {
		stats := flow.Stop()
		if t.Logf("%v: %+v", flow, stats); stats.Lost > stats.Received/20 {
			t.Errorf("%v lost too much", flow)
		}
	}
}

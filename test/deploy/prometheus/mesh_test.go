//go:build deploy

package prometheus

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func named(name string) string { return fmt.Sprintf("name = %q", name) }

func TestOneScrapeWatchesAMeshWithNoOpenPort(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 3)
	n := l.Nodes
	l.NewAir("wlan0", 16, n...).Connect(n...)
	prometheus := startServer(t, n[0], "10.77.0.9:9977") // which is not there
	n[2].SetBattery(10)
	n[0].Start(named("mill"))
	n[1].Start(named("roof"), `metrics.listen = ""`)
	n[2].Start(named("barn"), `metrics.listen = ""`)

	prometheus.finds(`meshd_node_battery_ratio{job="meshd-mesh", instance="10.77.0.3", name="barn"} == 0.1`)
	prometheus.finds(`meshd_node_neighbors{name="roof"} == 2`)
	prometheus.finds(`count(up{job="meshd"}) == 2 and on () up{job="meshd", instance="10.77.0.1", name="mill"} == 1`)
	prometheus.finds(`up{job="meshd", instance="10.77.0.9", name=""} == 0`)
	promtool(t, serves(t, n[0], "/metrics/mesh", http.StatusOK, `name="barn"`), "check", "metrics")
	serves(t, n[0], "/trace.json?node=barn", http.StatusOK, `{"from":"10.77.0.2","to":"10.77.0.3","interface":"wlan0"`)

	// The mesh dashboard counts each node once, however it is watched.
	for _, query := range queries(t, "10.77.0.1", true) {
		switch {
		case strings.HasPrefix(query, "sum(meshd_node_up"):
			prometheus.finds(query + " == 3")
		case strings.HasPrefix(query, "ceil("):
			prometheus.finds(query + " == 2")
		case strings.HasPrefix(query, "min(meshd_battery_ratio"):
			prometheus.finds(query + " == 0.1")
		}
	}
	prometheus.finds(`ALERTS{alertname="MeshdBatteryLow", name="barn"}`)
	must(t, n[2].Stop())
	prometheus.finds(`ALERTS{alertname="MeshdNodeGone", name="barn"}`)
}

func TestReadersDoNotMultiplyTraffic(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 2)
	n := l.Nodes
	l.NewAir("wlan0", 16, n...).Connect(n...)
	n[0].Start(named("mill"))
	n[1].Start(named("barn"))
	serves(t, n[0], "/netjson/routes", http.StatusOK, "10.77.0.2/32")
	serves(t, n[1], "/netjson/routes", http.StatusOK, "10.77.0.1/32")

	// read has 8 readers each fetch the pages 10 times, and returns how many packets about nodes were sent meanwhile.
	read := func(paths ...string) (packets float64, took time.Duration) {
		before, began := sentAboutNodes(t, n), time.Now()
		var readers sync.WaitGroup
		for range 8 {
			readers.Go(func() {
				for i := range 10 * len(paths) {
					if status, page, err := get(n[0], 9977, paths[i%len(paths)]); status != http.StatusOK {
						t.Errorf("%d %s %v", status, page, err)
					}
				}
			})
		}
		readers.Wait()
		return sentAboutNodes(t, n) - before, time.Since(began)
	}
	if packets, _ := read("/metrics"); packets != 0 {
		t.Errorf("plain scrapes cost %v packets", packets)
	}
	packets, took := read("/metrics/mesh", "/targets.json", "/nodes.json")
	const eachRollCall = 10
	if t.Log(packets, "packets in", took); packets == 0 || packets > eachRollCall*float64(1+took/(10*time.Second)) {
		t.Errorf("240 readings of the mesh in %v cost %v packets", took, packets)
	}
}

func sentAboutNodes(t *testing.T, nodes []*lab.Node) (packets float64) {
	for _, n := range nodes {
		metrics, err := n.Metrics()
		must(t, err)
		sent, found := metrics.Sum("meshd_control_packets_total", `direction="sent"`, `kind="nodes"`)
		if !found {
			t.Fatal("no count of such packets")
		}
		packets += sent
	}
	return packets
}

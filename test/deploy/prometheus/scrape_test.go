//go:build deploy

package prometheus

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestPromtoolPassesTheConfigAndTheAlertTests(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "config", "prometheus.yml")
	promtool(t, "", "test", "rules", "meshd.rules.test.yml")
	tests, manual := read(t, "deploy/prometheus/meshd.rules.test.yml"), read(t, "docs/monitoring.md")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "deploy/prometheus/meshd.rules.yml"), -1) {
		if !strings.Contains(tests, "alertname: "+alert[1]) || !strings.Contains(manual, "`"+alert[1]+"`") {
			t.Errorf("%s needs both a test and a line in docs/monitoring.md", alert[1])
		}
	}
}

// queries lists what the dashboards ask, with the node chosen.
func queries(t *testing.T, node string) (all []string) {
	for _, name := range []string{"mesh.json", "node.json"} {
		var dashboard struct {
			Templating struct {
				List []struct{ Type, Query string }
			}
			Panels []struct {
				Title           string
				Datasource      struct{ UID string }
				Targets         []struct{ Expr, LegendFormat string }
				Transformations []struct {
					Options struct{ Include struct{ Names []string } }
				}
			}
		}
		must(t, json.Unmarshal([]byte(read(t, "deploy/grafana/"+name)), &dashboard))
		if len(dashboard.Panels) == 0 {
			t.Errorf("%s has no panels", name)
		}
		for _, variable := range dashboard.Templating.List {
			if variable.Type == "query" {
				all = append(all, regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).ReplaceAllString(variable.Query, `count by ($2) ($1)`))
			}
		}
		for _, panel := range dashboard.Panels {
			if panel.Datasource.UID != "${datasource}" || len(panel.Targets) == 0 {
				t.Errorf("%s: %q must query the chosen data source", name, panel.Title)
			}
			for _, target := range panel.Targets {
				query := strings.ReplaceAll(target.Expr, "$node", node)
				all = append(all, query)
				var labels []string
				for _, label := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(target.LegendFormat, -1) {
					labels = append(labels, label[1])
				}
				for _, columns := range panel.Transformations {
					labels = append(labels, columns.Options.Include.Names...)
				}
				for _, label := range labels {
					all = append(all, fmt.Sprintf(`(%s) unless on (%s) vector(0)`, query, label)) // empty if the label is absent
				}
			}
		}
	}
	return all
}

func TestPrometheusWatchesAMesh(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 5)
	air, n := l.NewAir("wlan0", 16, l.Nodes...), l.Nodes
	// The first three open their ports, and are discovered.
	watcher, relay, weak, hidden, stranger := n[0], n[1], n[2], n[3], n[4]
	air.Connect(watcher, relay, weak)
	air.Connect(hidden, relay, stranger)
	prometheus := startServer(t, watcher, "")

	key, err := watcher.Run("keygen")
	must(t, err)
	keyFile := filepath.Join(t.TempDir(), "mesh.key")
	must(t, os.WriteFile(keyFile, []byte(key), 0o600))
	keyed := fmt.Sprintf("auth.key_files = [%q]", keyFile)
	watcher.SetBattery(95)
	weak.SetBattery(10)
	watcher.SetSignals(map[*lab.Node]float64{relay: -60})
	const groups = `multicast.groups = ["239.1.0.0/16"]`
	server := l.NewServer()
	uplink := weak.AddUplink(server)
	watcher.Start(named("mill"), listen, keyed, groups)
	relay.Start(named("roof"), listen, keyed, groups)
	weak.Start(uplink.Settings(named("barn"), listen, keyed, groups, "gateway.capacity_mbit = 0.1")...)
	weak.FlowToAddr(server.Node, server.Addrs[0], 60) // over twice that
	hidden.Start(named("shed"), keyed, `mode.policy = "reactive"`)
	prometheus.finds(`count(meshd_build_info{job="meshd", instance=~"10.77.0.[123]", name=~"mill|roof|barn"}) == 3`)

	// A rate sees only what happens after the first scrape.
	labtest.Delivering(t, watcher.Flow(hidden, 20))
	team := netip.MustParseAddrPort("239.1.2.3:5000")
	prometheus.finds(`meshd_gateway_chosen{instance="10.77.0.1", gateway="10.77.0.3", family="ipv4", reason="only one"}`)
	weak.Join(team, weak.Interfaces[0])
	watcher.Stream(team, 5)
	prometheus.finds(`rate(meshd_group_packets_total{instance="10.77.0.3", outcome="delivered"}[5m]) > 0`)
	for _, query := range queries(t, "mill") {
		prometheus.finds(query)
	}
	prometheus.finds(`meshd_neighbor_signal_dbm{instance="10.77.0.1", neighbor="10.77.0.2"} == -60`)
	promtool(t, serves(t, watcher, "/metrics", http.StatusOK, "meshd_battery_ratio 0.95"), "check", "metrics")
	checkRules(t, prometheus)

	// The unit tests cover the minutes for which an alert is pending before it fires.
	pending := func(alert string, node *lab.Node) {
		t.Helper()
		prometheus.finds(fmt.Sprintf(`ALERTS{alertname=%q, job="meshd", instance="%v", name=~"[a-z]+"}`, alert, node.Addr()))
	}
	pending("MeshdBatteryLow", weak)
	pending("MeshdUplinkOverloaded", weak)
	uplink.SetLoss(1)
	stranger.Start()
	must(t, os.Chmod(keyFile, 0o644))
	must(t, relay.Reload(named("roof"), listen, keyed, groups))
	pending("MeshdProblems", relay)
	pending("MeshdAuthFailures", relay)
	pending("MeshdUplinkNotOffered", weak)
	prometheus.finds(`ALERTS{alertname="MeshdNoGateway", family="ipv4"}`)
	must(t, relay.Stop())
	pending("MeshdNodeGone", relay)
	pending("MeshdNoNeighbors", watcher)
}

// checkRules waits until every rule has been evaluated, and all that it reads is served by real daemons.
func checkRules(t *testing.T, prometheus server) {
	var rules string
	labtest.Eventually(t, func() error {
		a, err := prometheus.ask("rules")
		must(t, err)
		for _, rule := range a.Groups[0].Rules {
			if rules += rule.Query + "\n"; rule.Health != "ok" {
				return fmt.Errorf("%s is %s: %s", rule.Name, rule.Health, rule.LastError)
			}
		}
		return nil
	})
	for _, selector := range regexp.MustCompile(`[\w:]*meshd_[\w:]+({.*?})?`).FindAllString(rules, -1) {
		prometheus.finds(selector)
	}
}

//go:build deploy

package prometheus

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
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

// queries lists what the dashboards ask, with the node chosen, and for each label that they show, a query that needs it.
func queries(t *testing.T, node string, withNames bool) (all []string) {
	for _, name := range []string{"mesh.json", "node.json"} {
		var dashboard struct {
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
				for _, label := range needed(t, labels, withNames) {
					all = append(all, fmt.Sprintf(`(%s) unless on (%s) vector(0)`, query, label)) // empty if the label is absent
				}
			}
		}
	}
	return all
}

// needed returns those of a panel's labels that its series must have.
func needed(t *testing.T, labels []string, withNames bool) []string {
	if slices.Contains(labels, "name") && !slices.Contains(labels, "instance") {
		t.Errorf("the labels %v cannot tell nodes apart that have no name, or the same one", labels)
	}
	return slices.DeleteFunc(labels, func(label string) bool { return label == "name" && !withNames })
}

// offers wants the text in the node dashboard's menu, standing for the instance. It applies the variable's regex as Grafana does.
func (s server) offers(text, instance string) {
	var dashboard struct {
		Templating struct {
			List []struct{ Query, Regex string }
		}
	}
	must(s.t, json.Unmarshal([]byte(read(s.t, "deploy/grafana/node.json")), &dashboard))
	variable := dashboard.Templating.List[1]
	query, pattern := strings.TrimPrefix(variable.Query, "query_result"), regexp.MustCompile(strings.Trim(variable.Regex, "/"))
	a, err := s.ask("query?query=" + url.QueryEscape(query))
	must(s.t, err)
	menu := map[string]string{}
	for _, r := range a.Result {
		labels := fmt.Sprintf("node=%q", r.Metric["node"])
		menu[pattern.ReplaceAllString(labels, "$text")] = pattern.ReplaceAllString(labels, "$value")
	}
	if menu[text] != instance {
		s.t.Errorf("the menu %q lacks %q for %s", menu, text, instance)
	}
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
	// An operator may keep the configuration of an earlier release, which lists the targets and gives them no names.
	released := startServerWith(t, watcher, 9091, read(t, "test/deploy/prometheus/testdata/released.yml"))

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
	released.finds(`count(meshd_build_info) == 3`)
	prometheus.offers("mill 10.77.0.1", "10.77.0.1")
	released.offers("10.77.0.1", "10.77.0.1")

	// A rate sees only what happens after the first scrape.
	labtest.Delivering(t, watcher.Flow(hidden, 20))
	team := netip.MustParseAddrPort("239.1.2.3:5000")
	prometheus.finds(`meshd_gateway_chosen{instance="10.77.0.1", gateway="10.77.0.3", family="ipv4", reason="only one"}`)
	weak.Join(team, weak.Interfaces[0])
	watcher.Stream(team, 5)
	prometheus.finds(`rate(meshd_group_packets_total{instance="10.77.0.3", outcome="delivered"}[5m]) > 0`)
	for _, query := range queries(t, "10.77.0.1", true) {
		prometheus.finds(query)
	}
	for _, query := range queries(t, "10.77.0.1", false) {
		released.finds(query)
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
	released.finds(`ALERTS{alertname="MeshdNodeGone", instance="10.77.0.2"}`)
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

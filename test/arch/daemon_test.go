//go:build arch

package arch_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/doctor"
	"meshd/internal/ops/report"
)

const (
	groupRate = 20 // packets a second
	repairs   = "meshd_kernel_repairs_total"
)

var team = netip.MustParseAddrPort("239.1.2.3:5000")

// mesh is a keyed chain of three, whose ends are reactive. The steps of the test share it, since the guest is slow.
type mesh struct{ first, relay, last *lab.Node }

func (m mesh) nodes() []*lab.Node { return []*lab.Node{m.first, m.relay, m.last} }

func TestTheDaemon(t *testing.T) {
	meshd := install(t)
	l := labtest.New(t, 3)
	l.Meshd = meshd
	l.NewAir("wlan0", lab.MeshPrefix.Bits(), l.Nodes...).Connect(l.Nodes...)
	m := mesh{l.Nodes[0], l.Nodes[1], l.Nodes[2]}
	key := filepath.Join(t.TempDir(), "mesh.key")
	must(t, os.WriteFile(key, []byte(run(t, meshd, "keygen")), 0o600))
	for n, policy := range map[*lab.Node]string{m.first: "reactive", m.relay: "proactive", m.last: "reactive"} {
		n.Interfaces[0].AddIPv6(lab.MeshPrefix6.Bits())
		n.Start(fmt.Sprintf("auth.key_files = [%q]", key), fmt.Sprintf("mode.policy = %q", policy),
			`multicast.groups = ["239.1.0.0/16"]`, fmt.Sprint("multicast.max_packets_per_second = ", groupRate))
	}
	for _, step := range []func(*testing.T){m.status, m.search, m.group, m.doctor, m.rest, m.repair} {
		step(t)
	}
	for _, n := range l.Nodes {
		must(t, n.Stop())
	}
}

// metric waits for a metric to reach a value, and returns it.
func metric(t *testing.T, n *lab.Node, least float64, name string, labels ...string) (value float64) {
	t.Helper()
	labtest.Eventually(t, func() error {
		metrics, err := n.Metrics()
		var found bool
		if value, found = metrics.Sum(name, labels...); err == nil && (!found || value < least) {
			return fmt.Errorf("%v: %s%v is %v, want at least %v", n, name, labels, value, least)
		}
		return err
	})
	return value
}

func (m mesh) status(t *testing.T) {
	for n, neighbors := range map[*lab.Node]int{m.first: 1, m.relay: 2, m.last: 1} {
		labtest.Eventually(t, func() error {
			text, err := n.Ask("status", "--json")
			if err != nil {
				return err
			}
			var s report.Status
			must(t, json.Unmarshal([]byte(text), &s))
			if s.Address != n.Addr() || s.Neighbors != neighbors || !s.Auth.Required || len(s.Problems) > 0 {
				return fmt.Errorf("want %d keyed neighbors and no problem, got %s", neighbors, text)
			}
			return nil
		})
	}
}

func (m mesh) search(t *testing.T) {
	for _, to := range []netip.Addr{m.last.Addr(), m.last.Addr6()} {
		searches := metric(t, m.first, 0, "meshd_searches_total")
		flow := m.first.FlowToAddr(m.last, to, 5)
		t.Logf("reached %v after %v", to, labtest.Delivering(t, flow))
		metric(t, m.first, searches+1, "meshd_searches_total")
		labtest.Eventually(t, func() error {
			text, err := m.first.Ask("routes", "--json")
			must(t, err)
			var routes []report.Route
			must(t, json.Unmarshal([]byte(text), &routes))
			for _, route := range routes {
				if route.Prefix.Addr() == to && route.PacketsPerSecond > 0 {
					return nil
				}
			}
			return fmt.Errorf("the meter has counted nothing for %v: %s", to, text)
		})
		flow.Stop()
	}
}

func (m mesh) group(t *testing.T) {
	member, stream := m.last.Join(team, nil), m.first.Stream(team, 5)
	labtest.Eventually(t, func() error {
		if heard := member.Of(stream, 0, math.MaxInt); heard.Received < 10 || heard.Duplicates > 0 {
			return fmt.Errorf("want 10 datagrams, each once, got %+v", heard)
		}
		return nil
	})
	stream.Stop()

	// Most of this count is read from a rule that has a limit in it.
	sender := m.first.ListenUDP(0)
	for range 15 * groupRate {
		_, err := sender.WriteToUDPAddrPort([]byte("too fast"), team)
		must(t, err)
	}
	metric(t, m.first, 5*groupRate, "meshd_group_drops_total", `reason="over_rate"`)
	member.Leave()
}

// doctor has to read a limit to see that the firewall lets everything in.
func (m mesh) doctor(t *testing.T) {
	rules := &nftables.Conn{NetNS: int(m.relay.Namespace)}
	table := rules.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "firewall"})
	input := rules.AddChain(&nftables.Chain{
		Table: table, Name: "input", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookInput,
		Priority: nftables.ChainPriorityFilter, Policy: new(nftables.ChainPolicyDrop),
	})
	rules.AddRule(&nftables.Rule{Table: table, Chain: input, Exprs: []expr.Any{
		&expr.Limit{Type: expr.LimitTypePkts, Rate: 10_000, Unit: expr.LimitTimeSecond, Burst: 10_000}, &expr.Verdict{Kind: expr.VerdictAccept},
	}})
	must(t, rules.Flush())
	text, err := m.relay.Run("doctor", "--json", "--config", m.relay.ConfigPath())
	must(t, err)
	var findings doctor.Findings
	must(t, json.Unmarshal([]byte(text), &findings))
	if len(findings) == 0 || findings.Count(doctor.OK)+findings.Count(doctor.Note) != len(findings) {
		t.Errorf("want a healthy node, got %s", text)
	}
}

// busiest is the largest share of the CPU, in percent, that a daemon takes while time passes.
func (m mesh) busiest(t *testing.T, span time.Duration) (most float64) {
	usage := func() (all []lab.Usage) {
		for _, n := range m.nodes() {
			u, err := n.Usage()
			must(t, err)
			all = append(all, u)
		}
		return all
	}
	before, began := usage(), time.Now()
	time.Sleep(span)
	for i, after := range usage() {
		percent := 100 * (after.CPU - before[i].CPU).Seconds() / time.Since(began).Seconds()
		t.Logf("%v: %.2f%% of the CPU, %d KiB private, %d KiB resident", m.nodes()[i], percent, after.PrivateKiB, after.ResidentKiB)
		most = max(most, percent)
	}
	return most
}

func (m mesh) rest(t *testing.T) {
	// The steps before leave meters, leases and a group's branches, which take up to a minute to expire.
	const span, patience = 20 * time.Second, 2 * time.Minute
	for began := time.Now(); m.busiest(t, span) >= 2; {
		if time.Since(began) > patience {
			t.Fatal("the daemons never came to rest under 2% of the CPU")
		}
	}
	for _, n := range m.nodes() {
		if count := metric(t, n, 0, repairs); count != 0 {
			t.Errorf("%v has made %v repairs, and nothing was wrong", n, count)
		}
	}
}

// repair wants one for each of the two rulesets, and no more.
func (m mesh) repair(t *testing.T) {
	rules := &nftables.Conn{NetNS: int(m.relay.Namespace)}
	rules.FlushRuleset()
	must(t, rules.Flush())
	metric(t, m.relay, 2, repairs)
	_, err := m.relay.Ask("reload") // which has it inspect everything
	must(t, err)
	time.Sleep(2 * time.Second)
	if count := metric(t, m.relay, 0, repairs); count != 2 {
		t.Errorf("%v repairs after one flush", count)
	}
	m.status(t)
}

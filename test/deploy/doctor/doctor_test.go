//go:build deploy

// Package doctor_test holds meshd doctor's reading of firewalls against what becomes of real
// traffic, with rules that the real nft and iptables-nft have compiled.
package doctor_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/doctor"
)

func TestMain(m *testing.M) {
	// These tests wait rather than compute.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	labtest.Main(m)
}

func hook(name, policy, rules string) string {
	return fmt.Sprintf("nft 'table inet t { chain c { type filter hook %s priority 0; policy %s; %s; }; }'", name, policy, rules)
}

// desktop is in the manner of ufw.
const desktop = `iptables -P INPUT DROP; iptables -N not-local
iptables -A not-local -m addrtype --dst-type LOCAL -j RETURN
iptables -A not-local -m addrtype --dst-type MULTICAST -j RETURN
iptables -A not-local -j DROP
iptables -A INPUT -i lo -j ACCEPT
iptables -A INPUT -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
iptables -A INPUT -m conntrack --ctstate INVALID -j DROP
iptables -A INPUT -j not-local
iptables -A INPUT -p tcp -m multiport --dports 22,80 -j ACCEPT
iptables -A INPUT -p udp --dport 5353 -j ACCEPT
`

func TestFirewalls(t *testing.T) {
	for name, test := range map[string]struct {
		script string
		want   string // the levels of the complaints
	}{
		"fw4 with a zone":    {"nft -D mesh=wlan0 -f testdata/router.nft", ""},
		"fw4 without":        {"nft -D mesh=wlan1 -f testdata/router.nft", "error error"},
		"dormant":            {hook("input", "drop", "counter") + "; nft 'add table inet t { flags dormant; }'", ""},
		"set of ranges":      {hook("input", "drop", "ip saddr { 10.0.0.0/8, 192.168.0.0/16 } udp dport { 53, 61000-62000 } accept"), ""},
		"beside the ranges":  {hook("input", "drop", "udp dport { 53, 61000-61076, 61078-62000 } accept; udp dport 1-1024 accept"), "error"},
		"wildcard":           {hook("forward", "drop", `iifname "wlan*" oifname != "eth0" ct state new,established accept`), ""},
		"multicast out":      {hook("output", "accept", "ip daddr 224.0.0.0/4 drop"), "error"},
		"early":              {hook("prerouting", "accept", "iif wlan0 ip protocol udp drop"), "error error"},
		"map of jumps":       {"nft 'add table inet t; add chain inet t no; add rule inet t no drop'; " + hook("input", "accept", `iifname vmap { "wlan0" : goto no }`), "error"},
		"not understood":     {hook("input", "accept", "meta mark 7 drop"), "unchecked"},
		"concatenation":      {hook("input", "drop", "meta l4proto . th dport { udp . 61077 } accept"), "unchecked"},
		"iptables, closed":   {desktop, "error"},
		"iptables, opened":   {desktop + "iptables -A INPUT -p udp --dport 61000:62000 -m comment --comment mesh -j ACCEPT", ""},
		"iptables, no relay": {"iptables -A FORWARD -o docker0 -j ACCEPT; iptables -A FORWARD -j REJECT", "error"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := labtest.New(t, 3)
			l.NewAir("wlan0", 16, l.Nodes...).Connect(l.Nodes...)
			relay := l.Nodes[1]
			shell(t, relay, test.script)
			levels, cures := examine(t, relay, "firewall")
			if levels != test.want {
				t.Fatalf("found %q with cures %q, want %q", levels, cures, test.want)
			}
			l.Start()
			flow := l.Nodes[0].Flow(l.Nodes[2], 20)
			if strings.Contains(levels, "error") {
				if _, err := flow.WaitDelivering(2 * time.Second); err == nil {
					t.Fatal("traffic passes a firewall that is said to stop it")
				}
				if strings.Contains(cures[0], "/etc/config/firewall") {
					cures = []string{"nft flush ruleset; nft -D mesh=wlan0 -f testdata/router.nft"}
				}
				shell(t, relay, strings.Join(cures, "\n"))
				if levels, cures = examine(t, relay, "firewall"); levels != "" {
					t.Fatalf("after the cure, found %q with cures %q", levels, cures)
				}
			}
			labtest.Delivering(t, flow)
		})
	}
}

func TestDroppingInvalidPackets(t *testing.T) {
	const fw4 = "nft -D mesh=wlan0 -f testdata/router.nft"
	for script, want := range map[string]string{
		fw4: "",
		fw4 + "; nft 'insert rule inet fw4 forward ct state vmap { established : accept, invalid : drop }'": "warning",
		hook("prerouting", "accept", "ct state invalid drop"):                                               "warning",
		hook("forward", "accept", `oifname "wan" ct state invalid drop`):                                    "",
		hook("forward", "drop", "ct state new,established accept"):                                          "warning",
		"iptables -A FORWARD -m conntrack --ctstate INVALID -j DROP":                                        "warning",
	} {
		l := labtest.New(t, 1)
		l.NewAir("wlan0", 16, l.Nodes...)
		n := l.Nodes[0]
		shell(t, n, script)
		levels, cures := examine(t, n, "drop_invalid")
		if levels != want {
			t.Errorf("%s: found %q, want %q", script, levels, want)
		}
		if levels != "" && !strings.HasPrefix(cures[0], "uci ") {
			shell(t, n, cures[0])
			if levels, _ := examine(t, n, "drop_invalid"); levels != "" {
				t.Errorf("%s: still found after %s", script, cures[0])
			}
		}
	}
}

func shell(t *testing.T, n *lab.Node, script string) {
	t.Helper()
	var output []byte
	if err := n.Do(func() (err error) {
		output, err = exec.Command("sh", "-ec", `iptables() { iptables-nft "$@"; }; `+script).CombinedOutput()
		return err
	}); err != nil {
		t.Fatalf("%s: %v: %s", script, err, output)
	}
}

func examine(t *testing.T, n *lab.Node, check string) (levels string, cures []string) {
	t.Helper()
	output, failure := n.Ask("doctor", "wlan0", "--json")
	var findings doctor.Findings
	if err := json.Unmarshal([]byte(output), &findings); err != nil {
		t.Fatal(err, failure)
	}
	for _, f := range slices.DeleteFunc(findings, func(f doctor.Finding) bool { return f.Check != check || f.Level == doctor.OK }) {
		levels, cures = levels+" "+string(f.Level), append(cures, f.Cure)
	}
	return strings.TrimSpace(levels), cures
}

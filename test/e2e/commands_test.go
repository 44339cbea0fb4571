package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/ops/report"
)

// matches returns the match and its groups.
func matches(t *testing.T, text, pattern string) []string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	must(t, unless(match != nil, pattern, text))
	return match
}

func TestOperatorCommands(t *testing.T) {
	m, n := chain(t, 3, 16)
	n[0].SetBattery(90)
	n[0].SetSignals(map[*lab.Node]float64{n[1]: -61})
	m.Start()
	converged(t, n...)
	shows(t, n[0], "status", "its state", func(s report.Status) bool {
		return s.Address == n[0].Addr() && s.Neighbors == 1 && s.Routes == 2 && s.Power.Source == "battery"
	})
	shows(t, n[0], "neighbors", "the signal", func(l []report.Neighbor) bool { return len(l) == 1 && l[0].SignalDBm != nil })
	shows(t, n[0], "neighbors", "a measured rate and round trip", func(l []report.Neighbor) bool {
		return len(l) == 1 && l[0].RateMbit != nil && l[0].RoundTripSeconds != nil && *l[0].RoundTripSeconds > 0
	})
	shows(t, n[0], "status", "control's share of airtime", func(s report.Status) bool {
		share := s.Interfaces[0].ControlAirtimeRatio
		return share != nil && *share > 0 && *share < 0.1
	})
	shows(t, n[0], "routes", "two hops", func(r []report.Route) bool { return len(r) == 2 && r[1].Hops == 2 && r[1].Via == n[1].Addr() })
	for command, want := range map[string]string{
		"status":    `mode +PM1 \(battery at 90%\)`,
		"neighbors": `10\.77\.0\.2 +wlan0 +up +PM1 .* -61 dBm`,
		"routes":    `10\.77\.0\.3/32 +- +10\.77\.0\.2 +wlan0 +proactive +2 `,
	} {
		table, err := n[0].Run(command, "--config", n[0].ConfigPath())
		must(t, err)
		matches(t, table, want)
	}
	for address, want := range map[string]string{"10.77.0.3": `^DESTINATION.*\n10\.77\.0\.3/32 .*\n<nil>$`, "10.77.0.9": `exit status 1: .*no route`} {
		table, err := n[0].Ask("routes", address)
		matches(t, fmt.Sprint(table, err), want)
	}
}

func TestCommandsThatNeedNoDaemon(t *testing.T) {
	_, n := apart(t, 1, 16)
	good, bad := filepath.Join(t.TempDir(), "good.toml"), filepath.Join(t.TempDir(), "bad.toml")
	must(t, os.WriteFile(good, []byte(`interfaces = ["absent0"]`), 0o600))
	must(t, os.WriteFile(bad, []byte("interfaces = ['wlan0']\nmode.policy = 'lazy'\nipv6 = 1"), 0o600))
	for line, want := range map[string]string{
		"version":                        `^meshd \S+ \(go.*linux/`,
		"--help":                         `sudo meshd run wlan0`,
		"--version":                      `^meshd \S+ \(go.*linux/`,
		"help":                           `sudo meshd run wlan0`,
		"help routes":                    `Usage: meshd routes \[<address>\]`,
		"routes mill.":                   `exit status 2: .*mill.* is neither an IP address nor a prefix`,
		"check " + good:                  `good.toml is valid`,
		"check " + bad:                   `exit status 1: .*bad.toml:2: mode.policy.*bad.toml:3: ipv6`,
		"check --config " + good:         `is valid`,
		"check --config " + bad:          `exit status 1: .*bad.toml:2.*mode.policy.*lazy.*reactive`,
		"status --socket " + bad + ".no": `exit status 1: .*no meshd is running`,
		"run":                            `exit status 2: .*either interfaces or --config`,
	} {
		out, err := n[0].Run(strings.Fields(line)...)
		matches(t, fmt.Sprint(out, err), want)
	}
}

func TestLogIsQuietAtRest(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.Start(`log.format = "json"`)
	converged(t, n...)
	content(t, n[1])
	time.Sleep(2 * time.Second) // for the first sensor readings
	settled := n[1].Log()
	must(t, n[1].Netlink.LinkAdd(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "other0"}})) // which has it look at the kernel again
	time.Sleep(25 * time.Second)                                                                 // two periods
	must(t, unless(n[1].Log() == settled, "no more lines", strings.TrimPrefix(n[1].Log(), settled)))
	for line := range strings.Lines(settled) {
		var entry struct{ Level string }
		must(t, json.Unmarshal([]byte(line), &entry))
		must(t, unless(entry.Level == "info", "no warning", line))
	}
	mishaps := metric(t, n[1], "meshd_kernel_repairs_total") + metric(t, n[1], "meshd_kernel_errors_total")
	must(t, unless(mishaps == 0, "no repair or error", mishaps))
}

//go:build release

package release

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"meshd/internal/config"
	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

const (
	// reference gives every key at its default.
	reference = "configs/meshd.toml"
	minimal   = `interfaces = ["wlan0"]` + "\n"
)

func load(t *testing.T, text string) config.Config {
	t.Helper()
	c, err := config.Parse("the released settings", []byte(text))
	must(t, err)
	return c
}

// difference is empty if two configurations mean the same.
func difference(a, b config.Config) string {
	return cmp.Diff(a, b, cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}, netip.AddrPort{}),
		cmp.Exporter(func(reflect.Type) bool { return true }))
}

// changedDefaults lists each default that was changed on purpose.
var changedDefaults = []struct {
	key, released, today, reason string
	obeyed                       func(config.Config) bool // whether the released value is in force
}{{
	key: "balance.paths", released: "true", today: "false",
	reason: "routing around loaded relays showed no gain, since on a shared channel a detour takes the same air",
	obeyed: func(c config.Config) bool { return c.Engine().Balance.Paths },
}}

func TestAKeyThatIsLeftOutKeepsItsDefault(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		defaults := read(t, old.path(reference))
		for _, c := range changedDefaults {
			t.Logf("%s now defaults to %s: %s", c.key, c.today, c.reason)
			defaults = strings.Replace(defaults, "\n"+c.key+" = "+c.released+"\n", "\n"+c.key+" = "+c.today+"\n", 1)
		}
		if diff := difference(load(t, defaults), load(t, minimal)); diff != "" {
			t.Errorf("the defaults differ (-released +today):\n%s", diff)
		}
	})
}

func TestAFileThatSetsAFormerDefaultIsObeyed(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		released := read(t, old.path(reference))
		for _, c := range changedDefaults {
			set := strings.Contains(released, "\n"+c.key+" = "+c.released+"\n")
			if c.obeyed(load(t, released)) != set || !c.obeyed(load(t, setTo(c.key, c.released))) {
				t.Errorf("%s = %s is not obeyed", c.key, c.released)
			}
			if c.obeyed(load(t, minimal)) {
				t.Errorf("%s still defaults to %s, so it does not belong in changedDefaults", c.key, c.released)
			}
		}
	})
}

// Each value that a key took must still be taken, and must not be ignored or confused with another.
func TestEveryKeyStillTakesItsValues(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		settings := regexp.MustCompile(`(?m)^([\w.]+) = (.+)$`).FindAllStringSubmatch(read(t, old.path(reference)), -1)
		if len(settings) == 0 {
			t.Fatal("found no key in", reference)
		}
		for _, setting := range settings {
			key, byDefault := setting[1], setting[2]
			values := valuesOf(t, old, key, byDefault)
			if len(values) < 2 {
				t.Errorf("found no value for %s but %v", key, values)
			}
			for i, value := range values {
				for _, other := range values[:i] {
					if difference(load(t, setTo(key, value)), load(t, setTo(key, other))) == "" {
						t.Errorf("%s means the same with %s as with %s", key, value, other)
					}
				}
			}
		}
	})
}

// setTo is a whole file that sets one key.
func setTo(key, value string) string {
	line := key + " = " + value + "\n"
	switch key {
	case "interfaces":
		return line
	case "gateway.probe", "gateway.capacity_mbit":
		return minimal + line + `gateway.uplink = "eth0"`
	}
	return minimal + line
}

// valuesOf lists values that the version takes for a key. When it refuses one it says what is allowed, with limits,
// choices and examples, and those are tried. A few others serve for keys whose only example is the default.
func valuesOf(t *testing.T, v version, key, byDefault string) []string {
	dir := t.TempDir()
	check := func(value string) error {
		_, err := output(exec.Command(v.meshd(), "check", "--config", write(t, dir, "meshd.toml", setTo(key, value))))
		return err
	}
	const wrongForEveryKey = "2000-01-01"
	_, allowed, _ := strings.Cut(fmt.Sprint(check(wrongForEveryKey)), "allowed: ")
	taken := func(values ...string) []string {
		slices.Sort(values)
		return slices.DeleteFunc(slices.Compact(values), func(value string) bool { return value == byDefault || check(value) != nil })
	}
	values := taken(append(captures(`(\[[^]]*\])`, allowed), captures(`("[^"]*"|-?\d+|true|false)`, allowed)...)...)
	if len(values) == 0 {
		values = taken(`"/a/path"`, `"239.9.9.9"`, fmt.Sprintf("[%q]", keygen(t, v)), `["wlan0", "wlan1"]`)
	}
	return append(values, byDefault)
}

// The examples run as they are, so they share the default socket and take turns.
func TestExampleConfigsRunAsTheyDid(t *testing.T) {
	t.Parallel()
	// By default meshd uses the machine's own state_dir and battery. Like /run, these mounts are private to the sandbox.
	for _, dir := range []string{"/var/lib", "/sys/class/power_supply"} {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, ""); !errors.Is(err, fs.ErrNotExist) {
			must(t, err)
		}
	}
	write(t, "/run", "battery", "57\n")
	for _, old := range releases {
		for _, path := range append(old.glob(t, "configs/*.toml"), old.glob(t, "deploy/debian/*.toml")...) {
			t.Run(old.name+strings.TrimPrefix(path, old.source), func(t *testing.T) {
				run(t, today.meshd(), "check", "--config", path)
				n, peer := pair(t, old)
				peer.Start()
				var want conduct
				for _, v := range []version{old, today} {
					n.Meshd = v.meshd()
					n.Launch(n.Meshd, "run", "--config", path)
					labtest.Eventually(t, func() error {
						got, err := conductOf(n, path)
						if v == old {
							want = got
						}
						if err == nil && !reflect.DeepEqual(got, want) {
							return fmt.Errorf("\nreleased %+v\ntoday    %+v", want, got)
						}
						return err
					})
					must(t, n.Stop())
				}
			})
		}
	}
}

// conduct is what can be seen of a node's settings from outside.
type conduct struct {
	Policy string
	Power  struct {
		Source string
		Ratio  float64 `json:"battery_ratio"`
	}
	Auth struct {
		Keys     int
		Required bool
	}
	HostRoutes []lab.Route `json:"-"`
	Scraped    bool        `json:"-"`
}

// conductOf fails until the node has found its peer and read its power supply.
func conductOf(n *lab.Node, configPath string) (c conduct, err error) {
	status, err := n.Run("status", "--json", "--config", configPath)
	if err != nil {
		return c, err
	}
	if err := json.Unmarshal([]byte(status), &c); err != nil {
		return c, err
	}
	c.HostRoutes = slices.DeleteFunc(n.Routes(), func(r lab.Route) bool { return !r.To.IsSingleIP() })
	if len(c.HostRoutes) == 0 || c.Power.Source == "unknown" {
		return c, fmt.Errorf("%v has not settled: %+v", n, c)
	}
	_, err = n.Metrics()
	c.Scraped = err == nil
	return c, nil
}

//go:build release

package release

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// pair is two neighbors that are to run the version. Neither has started.
func pair(t *testing.T, v version) (n, peer *lab.Node) {
	l := labtest.New(t, 2)
	l.Meshd = v.meshd()
	l.NewAir("wlan0", 16, l.Nodes...).Connect(l.Nodes...)
	return l.Nodes[0], l.Nodes[1]
}

// routesTo waits until the node's daemon answers and has a route to the other node.
func routesTo(t *testing.T, n, to *lab.Node) {
	t.Helper()
	says(t, n, "routes", fmt.Sprintf(`"%v/32"`, to.Addr()))
}

// says waits until the JSON that a command prints holds the text.
func says(t *testing.T, n *lab.Node, command, text string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		answer, err := n.Ask(command, "--json")
		if err == nil && !strings.Contains(answer, text) {
			return fmt.Errorf("%v: no %s in its %s: %s", n, text, command, answer)
		}
		return err
	})
}

func TestKeyFilesHoldTheSameKeys(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		n, peer := pair(t, old)
		key := keygen(t, old)
		peer.Start(keyFile(key))
		n.Meshd = today.meshd()

		// The last digit counts as much as the first.
		digits := strings.TrimSpace(read(t, key))
		rest, last := digits[:len(digits)-1], "0"
		if strings.HasSuffix(digits, last) {
			last = "1"
		}
		n.Start(keyFile(write(t, t.TempDir(), "other.key", rest+last)))
		says(t, n, "status", `"wrong_key"`)

		must(t, n.Reload(keyFile(key)))
		routesTo(t, n, peer)
		routesTo(t, peer, n)
	})
}

func TestSysctlsSavedByAKilledDaemonAreRestored(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		n, peer := pair(t, old)
		for _, node := range []*lab.Node{n, peer} {
			node.Interfaces[0].AddIPv6(64)
		}
		// These are not the kernel's defaults, so only the saved state can bring them back.
		n.SetSysctl("net/ipv4/conf/all/rp_filter", "1")
		n.SetSysctl("net/ipv4/conf/wlan0/rp_filter", "1")
		original := sysctls(t, n)
		peer.Start()
		n.Start()
		says(t, n, "routes", peer.Addr6().String())
		n.Kill()
		if cmp.Equal(original, sysctls(t, n)) {
			t.Fatal("the released daemon left no sysctl changed")
		}

		n.Meshd = today.meshd()
		n.Start()
		routesTo(t, n, peer)
		must(t, n.Stop())
		if diff := cmp.Diff(original, sysctls(t, n)); diff != "" {
			t.Errorf("the sysctls differ (-original +now):\n%s", diff)
		}
		if left := n.Routes(); len(left) > 0 {
			t.Errorf("routes are left: %v", left)
		}
	})
}

// sysctls reads every setting of the node's interfaces, in both families.
func sysctls(t *testing.T, n *lab.Node) map[string]string {
	values := map[string]string{}
	must(t, n.Do(func() error {
		paths, err := filepath.Glob("/proc/sys/net/ipv[46]/conf/*/*")
		for _, path := range paths {
			value, _ := os.ReadFile(path) // a few cannot be read until they are set
			values[path] = string(value)
		}
		return err
	}))
	return values
}

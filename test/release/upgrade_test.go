//go:build release

package release

import (
	"fmt"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// The two orders are each other's reverse, so on every link each end is the older one once.
func TestAMeshIsUpgradedNodeByNodeUnderTraffic(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		for forwarding, order := range map[string][]int{"mesh": {0, 3, 4, 1, 2, 5}, "tree": {5, 2, 1, 4, 3, 0}} {
			t.Run(forwarding, func(t *testing.T) {
				t.Parallel()
				m := newMesh(t, old, len(order), forwarding)
				for done, index := range order {
					// Halfway, every link has an old end and a new one.
					if done == len(order)/2 {
						m.survivesACut(t)
					}
					m.upgrade(t, m.Nodes[index])
					m.works(t, fmt.Sprint("with nodes ", order[:done+1], " upgraded"))
				}
			})
		}
	})
}

func TestReleasedNeighborsDoNotNoticeARestart(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		m := newMesh(t, old, 6, "mesh")
		n := m.Nodes[1]
		m.upgrade(t, n)
		m.works(t, "with one node upgraded")
		noticed := func() (count int) {
			for _, other := range m.Nodes {
				count += strings.Count(other.Log(), "neighbor restarted")
			}
			return count
		}
		before := noticed()
		for _, command := range []string{"restart", "drain"} {
			_, err := n.Ask(command)
			must(t, err)
			m.works(t, "after meshd "+command)
		}
		if noticed() != before {
			t.Errorf("it was taken for a cold start:\n%s", n.Log())
		}
	})
}

// upgrade does what a package does: it replaces the program, and then restarts the daemon.
func (m *mesh) upgrade(t *testing.T, n *lab.Node) {
	n.Meshd = today.meshd()
	for _, command := range []string{"status", "reload"} { // today's commands meet the released daemon
		_, err := n.Ask(command)
		must(t, err)
	}
	// The packages stop and start a daemon only if it has not refused.
	if _, err := n.Ask("restart"); err == nil || strings.Contains(err.Error(), "restart refused") {
		t.Errorf("a release with no restart answered %v", err)
	}
	must(t, n.Stop())
	m.start(n, today)
}

// survivesACut silently breaks the last link of the way to the gateway, and then mends it.
func (m *mesh) survivesACut(t *testing.T) {
	gateway := m.Nodes[0]
	var path []*lab.Node
	labtest.Eventually(t, func() (err error) {
		path, err = m.Nodes[5].Path(gateway)
		return err
	})
	relay := path[len(path)-2]
	m.air.Cut(relay, gateway)
	m.works(t, fmt.Sprintf("half upgraded, with %v cut off from %v", relay, gateway))
	m.air.Connect(relay, gateway)
}

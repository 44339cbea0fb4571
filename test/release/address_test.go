//go:build release

package release

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
)

// In each line, a is a node of today's with an automatic address, and o a released one. The two ends begin with the same address.
func TestAnAutomaticAddressMovesAmongReleasedNodes(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		for _, c := range []struct {
			line, policy string
			keyed        bool
		}{
			{"ao", "proactive", true}, {"aoa", "proactive", false}, {"aoo", "reactive", true}, {"aooo", "proactive", false},
			{"aoooa", "reactive", true}, {"aoooo", "reactive", false},
		} {
			t.Run(fmt.Sprintf("%v", c), func(t *testing.T) {
				t.Parallel()
				l := labtest.New(t, len(c.line))
				l.NewAir("wlan0", 16, l.Nodes...).Connect(l.Nodes...)
				a, b := l.Nodes[0], l.Nodes[len(c.line)-1]
				settings := []string{fmt.Sprintf("mode.policy = %q", c.policy)}
				if c.keyed {
					settings = append(settings, keyFile(keygen(t, old)))
				}
				for i, n := range l.Nodes {
					if n == b && c.line == "aoo" { // so that a is the twin that the relay has proven
						labtest.Delivering(t, l.Nodes[1].FlowToAddr(a, b.Addr(), packetsPerSecond))
					}
					if c.line[i] == 'o' {
						n.Meshd = old.meshd()
						n.Start(settings...)
					} else {
						n.Interfaces[0].LeaveAutomatic(b.Addr())
						n.Start(append(settings, `address = "auto"`)...)
					}
				}
				var ends []netip.Addr
				labtest.Eventually(t, func() error {
					if ends = slices.Concat(a.Interfaces[0].Addresses(), b.Interfaces[0].Addresses()); len(ends) != 2 || ends[0] == ends[1] {
						return fmt.Errorf("the ends have %v", ends)
					}
					return nil
				})
				labtest.Delivering(t, b.FlowToAddr(a, ends[0], packetsPerSecond))
			})
		}
	})
}

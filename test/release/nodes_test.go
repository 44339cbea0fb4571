//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestARollCallAndATraceGetPastReleasedNodes(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		l := labtest.New(t, 5)
		n, key := l.Nodes, keyFile(keygen(t, old))
		l.NewAir("wlan0", 16, n...).Connect(n...)
		for i, v := range []version{today, today, old, today, today} {
			settings := []string{key, `mode.policy = "reactive"`}
			if n[i].Meshd = v.meshd(); v == today {
				settings = append(settings, fmt.Sprintf(`name = "roof-%d"`, i))
			}
			n[i].Start(settings...)
		}
		labtest.Delivering(t, n[0].Flow(n[4], packetsPerSecond))

		want := []string{"roof-0 answered 0 false", "roof-1 answered 1 false", " missing 2 true", "roof-3 answered 3 false", "roof-4 answered 4 false"}
		labtest.Eventually(t, func() error {
			var nodes []report.Node
			text, err := n[0].Ask("nodes", "--json")
			must(t, err)
			must(t, json.Unmarshal([]byte(text), &nodes))
			if !slices.EqualFunc(nodes, want, func(n report.Node, want string) bool {
				return n.Hops != nil && fmt.Sprintf("%s %s %d %v", n.Name, n.State, *n.Hops, n.OlderRelease) == want
			}) {
				return fmt.Errorf("want %q, got %s", want, text)
			}
			return nil
		})
		labtest.Eventually(t, func() error {
			var trace report.Trace
			text, err := n[0].Ask("trace", "roof-4", "--json")
			if err != nil || json.Unmarshal([]byte(text), &trace) != nil || !trace.Reached ||
				len(trace.Out.Hops) != 2 || len(trace.Back.Hops) != 2 || trace.Out.BreaksAt != n[2].Addr() || trace.Back.BreaksAt != n[2].Addr() {
				return fmt.Errorf("want both ways as far as the released node, got %s: %w", text, err)
			}
			return nil
		})

		var status report.Status
		text, err := n[2].Ask("status", "--json")
		must(t, err)
		must(t, json.Unmarshal([]byte(text), &status))
		if status.Neighbors != 2 || len(status.Auth.Strangers) > 0 {
			t.Errorf("the released node has been disturbed: %s", text)
		}
	})
}

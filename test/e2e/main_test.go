// Package e2e tests meshd from outside: real processes, in network namespaces, carrying real traffic.
package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

const (
	ourProtocol = 77
	reactive    = `mode.policy = "reactive"`
)

func TestMain(m *testing.M) {
	runHandicapped()
	// These tests wait rather than compute, so the number of cores is no guide.
	if err := flag.Set("test.parallel", "12"); err != nil {
		panic(err)
	}
	labtest.Main(m)
}

// mesh is a lab whose nodes share one channel, on interfaces named wlan0.
type mesh struct {
	*lab.Lab
	air *lab.Air
}

// alone gives the test nodes that hear nobody. No meshd runs yet.
func alone(t testing.TB, nodes, bits int) (mesh, []*lab.Node) {
	l := labtest.New(t, nodes)
	return mesh{l, l.NewAir("wlan0", bits, l.Nodes...)}, l.Nodes
}

// apart is alone, in a parallel test.
func apart(t *testing.T, nodes, bits int) (mesh, []*lab.Node) {
	t.Parallel()
	return alone(t, nodes, bits)
}

// chain is apart, with each node linked to the next.
func chain(t *testing.T, nodes, bits int) (mesh, []*lab.Node) {
	m, n := apart(t, nodes, bits)
	m.air.Connect(n...)
	return m, n
}

// diamond has two ways from node 0 to node 3: through 1, and through 2.
func diamond(t *testing.T) (mesh, []*lab.Node) {
	m, n := apart(t, 4, 16)
	m.air.Connect(n[0], n[1], n[3], n[2], n[0])
	return m, n
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// unless is an error unless all is well.
func unless[T any](well bool, what string, got T) error {
	if well {
		return nil
	}
	return fmt.Errorf("want %s, got %+v", what, got)
}

// converged waits until every kernel has a path to every node.
func converged(t testing.TB, nodes ...*lab.Node) {
	t.Helper()
	for _, from := range nodes {
		for _, to := range nodes {
			labtest.Eventually(t, func() error { _, err := from.Path(to); return err })
		}
	}
}

// takes waits until traffic from the first node to the last goes exactly this way.
func takes(t *testing.T, want ...*lab.Node) {
	t.Helper()
	labtest.Eventually(t, func() error {
		path, _ := want[0].Path(want[len(want)-1])
		return unless(slices.Equal(path, want), fmt.Sprint("path ", want), path)
	})
}

// delivers waits until a packet has crossed each way.
func delivers(t *testing.T, a, b *lab.Node) {
	t.Helper()
	for _, flow := range []*lab.Flow{a.Flow(b, 20), b.Flow(a, 20)} {
		labtest.Delivering(t, flow)
		defer flow.Stop()
	}
}

func lossless(t *testing.T, flow *lab.Flow) {
	t.Helper()
	stats := flow.Stop()
	must(t, unless(stats.Received > 0 && stats.Lost == 0 && stats.Duplicates == 0, "each packet once", stats))
}

// ours lists the routes that meshd has put into the node's kernel.
func ours(n *lab.Node) []lab.Route {
	return slices.DeleteFunc(n.Routes(), func(r lab.Route) bool { return r.Protocol != ourProtocol })
}

func hasRoute(n *lab.Node, prefix string) bool {
	return slices.ContainsFunc(ours(n), func(r lab.Route) bool { return r.To.String() == prefix })
}

func loses(t *testing.T, n *lab.Node, prefix string) {
	t.Helper()
	labtest.Eventually(t, func() error { return unless(!hasRoute(n, prefix), "no route to "+prefix, ours(n)) })
}

// shows waits until what a command prints with --json meets the condition.
func shows[T report.Status | []report.Neighbor | []report.Route](t *testing.T, n *lab.Node, command, what string, well func(T) bool) {
	t.Helper()
	labtest.Eventually(t, func() error {
		text, err := n.Ask(command, "--json")
		if err != nil {
			return err
		}
		var answer T
		must(t, json.Unmarshal([]byte(text), &answer))
		return unless(well(answer), what, text)
	})
}

func complains(t *testing.T, n *lab.Node, about string) {
	t.Helper()
	shows(t, n, "status", "a problem with "+about, func(s report.Status) bool {
		return strings.Contains(strings.Join(s.Problems, "\n"), about)
	})
}

func content(t *testing.T, n *lab.Node) {
	t.Helper()
	shows(t, n, "status", "no problem", func(s report.Status) bool { return len(s.Problems) == 0 })
}

func seesLink(t *testing.T, n, neighbor *lab.Node, state string) {
	t.Helper()
	shows(t, n, "neighbors", "a link that is "+state, func(links []report.Neighbor) bool {
		return slices.ContainsFunc(links, func(l report.Neighbor) bool { return l.Node == neighbor.Addr() && l.State == state })
	})
}

// reaches waits until a metric is at least the given value, and returns it.
func reaches(t *testing.T, n *lab.Node, least float64, name string, labels ...string) (value float64) {
	t.Helper()
	labtest.Eventually(t, func() error {
		metrics, err := n.Metrics()
		if err != nil {
			return err
		}
		var found bool
		value, found = metrics.Sum(name, labels...)
		return unless(found && value >= least, fmt.Sprint(name, labels, " of at least ", least), value)
	})
	return value
}

func metric(t *testing.T, n *lab.Node, name string, labels ...string) float64 {
	t.Helper()
	return reaches(t, n, 0, name, labels...)
}

func saidOnce(t *testing.T, n *lab.Node, text string) {
	t.Helper()
	count := strings.Count(n.Log(), text)
	must(t, unless(count == 1, fmt.Sprintf("%q once in the log", text), count))
}

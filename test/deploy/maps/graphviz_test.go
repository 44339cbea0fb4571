//go:build deploy

package maps

import (
	"encoding/json"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/ops/maps"
	"meshd/internal/ops/report"
)

// draw has Graphviz lay a graph out, and returns the first line of text in each node, and the number of edges.
func draw(t *testing.T, graph string) (labels []string, edges int) {
	t.Helper()
	var warnings strings.Builder
	dot := exec.Command("dot", "-Tjson")
	dot.Stdin, dot.Stderr = strings.NewReader(graph), &warnings
	output, err := dot.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("dot: %v: %s\n%s", err, &warnings, graph)
	}
	var drawn struct {
		Objects []struct {
			Steps []struct{ Op, Text string } `json:"_ldraw_"`
		}
		Edges []struct{}
	}
	must(t, json.Unmarshal(output, &drawn))
	for _, node := range drawn.Objects {
		labels = append(labels, node.Steps[slices.IndexFunc(node.Steps, func(s struct{ Op, Text string }) bool { return s.Op == "T" })].Text)
	}
	return labels, len(drawn.Edges)
}

func TestGraphvizDrawsAnyNameAsText(t *testing.T) {
	t.Parallel()
	var mesh report.Mesh
	var want []string
	for i, name := range []string{`"] x -- y [label="`, `ends in \`, `\N \G \n \l`, `<b>&amp;&#65;</b>`, "two\nlines\x00", "} /* // #", "{a|<p>b}", "mühle"} {
		mesh.Nodes = append(mesh.Nodes, report.Node{Address: netip.AddrFrom4([4]byte{10, 77, 0, byte(i)}), Name: name, State: report.Answered})
		want = append(want, report.Printable(name))
	}
	var graph strings.Builder
	must(t, maps.Graphviz.Write(&graph, mesh, time.Now()))
	if got, edges := draw(t, graph.String()); !slices.Equal(got, want) || edges != 0 {
		t.Errorf("got %q and %d edges, want %q and none", got, edges, want)
	}
}

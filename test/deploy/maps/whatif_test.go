//go:build deploy

package maps

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/meshlab/sim/scenario"
)

// play runs a scenario beside a map, and returns the percentage of its traffic that arrives.
func play(t *testing.T, text, mesh string) float64 {
	t.Helper()
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(mesh), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "roof.toml"), []byte(text), 0o600))
	s, err := scenario.Load(filepath.Join(dir, "roof.toml"))
	must(t, err)
	result, err := s.Play(t.Context(), 1, func(time.Duration) {})
	must(t, err)
	return result.Unicast.Percent
}

func TestTheManualsRoofFailsInAMapOfARealMesh(t *testing.T) {
	t.Parallel()
	names := []string{"mill", "roof", "barn", "lane", "pond", "well"}
	l := labtest.New(t, len(names))
	air, n := l.NewAir("wlan0", 16, l.Nodes...), l.Nodes
	air.Connect(n[0], n[1], n[2], n[3], n[4], n[0]) // the barn has a longer way round
	air.Connect(n[1], n[5])                         // and the well has none
	for i, name := range names {
		n[i].Start(fmt.Sprintf("name = %q", name))
	}
	labtest.Eventually(t, func() error {
		graph, err := n[0].Ask("map", "--format", "dot")
		if err != nil {
			return err
		}
		if labels, edges := draw(t, graph); !slices.Equal(labels, names) || edges != 6 {
			return fmt.Errorf("not the whole mesh: %s", graph)
		}
		return nil
	})

	manual, err := os.ReadFile("../../../docs/monitoring.md")
	must(t, err)
	example := regexp.MustCompile("(?s)```toml\n(seconds .*?)```").FindSubmatch(manual)
	if example == nil {
		t.Fatal("docs/monitoring.md has no scenario")
	}
	for _, flags := range [][]string{nil, {"--format", "meshviewer"}} {
		labtest.Eventually(t, func() error {
			mesh, err := n[0].Ask("map", flags...)
			must(t, err)
			barn, well := play(t, string(example[1]), mesh), play(t, strings.ReplaceAll(string(example[1]), "barn", "well"), mesh)
			if barn < 95 || well < 30 || well > 60 {
				return fmt.Errorf("%.0f%% reach the barn and %.0f%% the well, in %s", barn, well, mesh)
			}
			return nil
		})
	}
}

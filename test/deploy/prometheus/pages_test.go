//go:build deploy

package prometheus

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/netjson"
)

func TestHealthFollowsTheInterface(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 1)
	l.NewAir("wlan0", 16, l.Nodes...)
	n, radio := l.Nodes[0], l.Nodes[0].Interfaces[0]
	n.Start()
	serves(t, n, "/healthz", http.StatusOK, "ok: routing as 10.77.0.1\n")
	radio.Down()
	serves(t, n, "/healthz", http.StatusServiceUnavailable, `no interface is active: "wlan0": down`)
	radio.Up()
	serves(t, n, "/healthz", http.StatusOK, "ok")
	radio.Readdress(netip.MustParseAddr("10.78.0.1"))
	serves(t, n, "/healthz", http.StatusServiceUnavailable, "mesh_prefix")
}

func TestTheManualsCommandsMakeOneMap(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 4)
	n := l.Nodes
	l.NewAir("wlan0", 16, n...).Connect(n...)
	l.Start(listen)
	serves(t, n[0], "/netjson/routes", http.StatusOK, `{"destination":"10.77.0.4/32","next":"10.77.0.2","device":"wlan0","cost":`)

	script := regexp.MustCompile("(?s)```sh\n(for node .*?)```").FindStringSubmatch(read(t, "docs/monitoring.md"))
	if script == nil {
		t.Fatal("docs/monitoring.md has no loop over nodes")
	}
	dir := t.TempDir()
	labtest.Eventually(t, func() error {
		cmd := exec.Command("sh", "-c", script[1])
		cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{"PATH=" + os.Getenv("PATH")}, t.Output()
		must(t, n[0].Do(cmd.Run))
		text, err := os.ReadFile(filepath.Join(dir, "mesh.json"))
		must(t, err)
		var graph netjson.NetworkGraph
		must(t, json.Unmarshal(text, &graph))
		got := graph.Type
		for _, node := range graph.Nodes {
			got += fmt.Sprintf(" %v(%s)", node.ID, node.Properties.Mode)
		}
		for _, link := range graph.Links {
			ends := []byte{link.Source.As4()[3], link.Target.As4()[3]}
			got += fmt.Sprintf(" %d-%d", min(ends[0], ends[1]), max(ends[0], ends[1]))
		}
		// The manual asks only the first three nodes.
		if want := "NetworkGraph 10.77.0.1(PM1) 10.77.0.2(PM1) 10.77.0.3(PM1) 10.77.0.4() 1-2 2-3 3-4"; got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
}

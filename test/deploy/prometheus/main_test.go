//go:build deploy

// Package prometheus tests the metrics port, and deploy/prometheus and deploy/grafana, against a real Prometheus.
package prometheus

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

const (
	root   = "../../../"
	listen = `metrics.listen = ":9977"`
)

func TestMain(m *testing.M) { labtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(root + path)
	must(t, err)
	return string(text)
}

// get fetches a page from the node's own loopback.
func get(n *lab.Node, port int, path string) (status int, page string, err error) {
	client := http.Client{Timeout: labtest.Patience, Transport: &http.Transport{DialContext: n.Dial, DisableKeepAlives: true}}
	response, err := client.Get(fmt.Sprintf("http://127.0.0.1:%d%s", port, path))
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, string(body), err
}

// serves waits until meshd answers with the status and a page that holds the text.
func serves(t *testing.T, n *lab.Node, path string, status int, text string) (page string) {
	t.Helper()
	labtest.Eventually(t, func() (err error) {
		var got int
		if got, page, err = get(n, 9977, path); err == nil && (got != status || !strings.Contains(page, text)) {
			return fmt.Errorf("%v%s: got %d %q, want %d with %q", n, path, got, page, status, text)
		}
		return err
	})
	return page
}

func promtool(t *testing.T, input string, arguments ...string) {
	t.Helper()
	cmd := exec.Command("promtool", arguments...)
	cmd.Dir, cmd.Stdin = root+"deploy/prometheus", strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", arguments, err, output)
	}
}

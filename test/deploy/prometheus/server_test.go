//go:build deploy

package prometheus

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// server is a Prometheus on one of the lab's nodes.
type server struct {
	t    *testing.T
	node *lab.Node
	port int
}

// startServer runs the shipped configuration and rules, with these targets listed.
func startServer(t *testing.T, n *lab.Node, listed string) server {
	return startServerWith(t, n, 9090, strings.Replace(read(t, "deploy/prometheus/prometheus.yml"), "targets: []", "targets: ["+listed+"]", 1))
}

// startServerWith changes the configuration only to scrape and evaluate each second.
func startServerWith(t *testing.T, n *lab.Node, port int, config string) server {
	dir := t.TempDir()
	config = regexp.MustCompile(`(_interval|_timeout): \w+`).ReplaceAllString(config, "$1: 1s")
	must(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "meshd.rules.yml"), []byte(read(t, "deploy/prometheus/meshd.rules.yml")), 0o600))
	var log bytes.Buffer
	cmd := exec.Command("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", fmt.Sprint("--web.listen-address=127.0.0.1:", port))
	cmd.Dir, cmd.Stderr = dir, &log
	must(t, n.Do(cmd.Start))
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		if t.Failed() {
			t.Log(&log)
		}
	})
	return server{t, n, port}
}

// answer is the part of the API's answers to queries and about rules that the tests read.
type answer struct {
	Result []sample
	Groups []struct {
		Rules []struct{ Name, Query, Health, LastError string }
	}
}

type sample struct {
	Metric map[string]string
	Value  [2]json.RawMessage
}

func (s server) ask(path string) (answer, error) {
	status, page, err := get(s.node, s.port, "/api/v1/"+path)
	if err != nil {
		return answer{}, err
	}
	if status != http.StatusOK {
		return answer{}, fmt.Errorf("%s: %d %s", path, status, page)
	}
	var envelope struct{ Data answer }
	err = json.Unmarshal([]byte(page), &envelope)
	return envelope.Data, err
}

// finds waits until the query returns a number.
func (s server) finds(query string) {
	s.t.Helper()
	labtest.Eventually(s.t, func() error {
		a, err := s.ask("query?query=" + url.QueryEscape(query))
		if err == nil && !slices.ContainsFunc(a.Result, func(r sample) bool { return string(r.Value[1]) != `"NaN"` }) {
			return fmt.Errorf("no data for %s", query)
		}
		return err
	})
}

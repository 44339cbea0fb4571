//go:build deploy

// Package border_test runs meshd beside Debian's babeld and BIRD, configured as the documentation says.
package border_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "8"); err != nil { // they wait rather than compute
		panic(err)
	}
	labtest.Main(m)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// documented returns the manual's first block of code in a language that follows a heading.
func documented(t *testing.T, heading, language string) string {
	text, err := os.ReadFile("../../../docs/redistribution.md")
	must(t, err)
	_, section, _ := strings.Cut(string(text), "# "+heading+"\n")
	block := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(section)
	if block == nil {
		t.Fatalf("the manual has no %s under %s", language, heading)
	}
	return strings.TrimSpace(block[1])
}

// beside runs another daemon on the node, with its configuration as the last argument.
func beside(t *testing.T, n *lab.Node, config string, command ...string) (stop func()) {
	path := filepath.Join(n.Dir, "other.conf")
	must(t, os.WriteFile(path, []byte(config+"\n"), 0o600))
	var log strings.Builder
	cmd := exec.Command(command[0], append(command[1:], path)...)
	cmd.Stdout, cmd.Stderr = &log, &log
	must(t, n.Do(cmd.Start))
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // if it has ended, Wait says how
		if err := cmd.Wait(); err != nil || t.Failed() {
			t.Errorf("%s on %v ended with %v:\n%s", command[0], n, err, log.String())
		}
	})
	t.Cleanup(stop)
	return stop
}

// Both daemons get short timers, to keep the tests quick.

func babeld(t *testing.T, n *lab.Node, config string) (stop func()) {
	return beside(t, n, "default hello-interval 0.5\n"+config, "/usr/sbin/babeld", "-I", "", "-S", filepath.Join(n.StateDir(), "babel"), "-c")
}

func bird(t *testing.T, n *lab.Node, config string) (stop func()) {
	config = strings.Replace(config, `"eth1" {`, `"eth1" { hello 1; wait 2; dead 4; retransmit 2;`, 1)
	return beside(t, n, "log stderr all;\n"+config, "/usr/sbin/bird", "-f", "-s", filepath.Join(n.StateDir(), "bird.sock"), "-c")
}

func forward(nodes ...*lab.Node) {
	for _, n := range nodes {
		n.SetSysctl("net/ipv4/ip_forward", "1")
	}
}

// leads reports whether the node has a route to exactly the prefix, through a neighbor.
func leads(n *lab.Node, prefix string) bool {
	return slices.ContainsFunc(n.Routes(), func(r lab.Route) bool { return r.To.String() == prefix && r.Via.IsValid() })
}

func allLose(t *testing.T, prefix string, nodes ...*lab.Node) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if i := slices.IndexFunc(nodes, func(n *lab.Node) bool { return leads(n, prefix) }); i >= 0 {
			return fmt.Errorf("%v still has a route to %s", nodes[i], prefix)
		}
		return nil
	})
}

// shows waits until what a command prints has the pattern, or lacks it.
func shows(t *testing.T, n *lab.Node, want bool, pattern string, command ...string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		text, err := n.Ask(command[0], command[1:]...)
		if err == nil && regexp.MustCompile(pattern).MatchString(text) != want {
			err = fmt.Errorf("%v: want %s to be %v in:\n%s", n, pattern, want, text)
		}
		return err
	})
}

//go:build deploy

// Package picture tests meshlab's page and meshd's map as a user meets them, in Debian's Chromium.
package picture

import (
	"bufio"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"meshd/internal/meshlab/lab/sandbox"
)

const meshlab = sandbox.Bin + "/meshlab"

var screenshots = flag.String("screenshots", "", "a directory in which to save screenshots")

// TestMain moves into a sandbox, where the browser can reach nothing but loopback.
func TestMain(m *testing.M) {
	if sandbox.Outside() {
		var programs []*os.File
		for _, name := range []string{"meshlab", "meshd"} {
			program, err := build(name)
			if err != nil {
				fmt.Fprintln(os.Stderr, err)
				os.Exit(1)
			}
			programs = append(programs, program)
		}
		sandbox.Enter(programs...)
	}
	sandbox.Main(m)
}

func build(name string) (*os.File, error) {
	dir, err := os.MkdirTemp("", name)
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, name)
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "meshd/cmd/"+name)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("build %s: %w\n%s", name, err, output)
	}
	return os.Open(path)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// record writes the scenario's page, and returns its URL.
func record(t *testing.T, scenario string) string {
	t.Helper()
	page := filepath.Join(t.TempDir(), "page.html")
	if output, err := exec.Command(meshlab, "sim", scenario, "--html", page).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return "file://" + page
}

// serve starts the scenario live, and returns the URL that it prints.
func serve(t *testing.T, scenario string, flags ...string) (string, *exec.Cmd) {
	t.Helper()
	cmd := exec.Command(meshlab, append([]string{"sim", scenario, "--serve"}, flags...)...)
	cmd.Stderr = os.Stderr
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	check(t, err)
	url := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(line)
	if url == "" {
		t.Fatalf("no URL in %q", line)
	}
	return url, cmd
}

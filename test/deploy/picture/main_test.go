//go:build deploy

// Package picture tests meshlab's page as a user meets it, in Debian's Chromium.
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
		program, err := build()
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		sandbox.Enter(program)
	}
	sandbox.Main(m)
}

func build() (*os.File, error) {
	dir, err := os.MkdirTemp("", "meshlab")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "meshlab")
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", path, "meshd/cmd/meshlab").CombinedOutput(); err != nil {
		return nil, fmt.Errorf("build meshlab: %w\n%s", err, output)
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
func serve(t *testing.T, scenario string) (string, *exec.Cmd) {
	t.Helper()
	cmd := exec.Command(meshlab, "sim", scenario, "--serve")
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

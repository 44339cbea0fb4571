//go:build release

// Package release builds each released commit from the repository's history, and holds today's code to it.
// What a release promises is read from its own programs and files, so nothing here lists a flag, a key or a metric.
package release

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/meshlab/lab/sandbox"
)

// released holds the commit of every release.
var released = []string{
	"e8cd94344ced1f97746b333523328ecde611e5f0",
}

// A version is a source tree and the programs built from it.
type version struct{ name, source, bin string }

var (
	today    version
	releases []version
)

func (v version) meshd() string   { return filepath.Join(v.bin, "meshd") }
func (v version) meshlab() string { return filepath.Join(v.bin, "meshlab") }

func (v version) path(name string) string { return filepath.Join(v.source, name) }

func TestMain(m *testing.M) {
	if err := prepare(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	labtest.Main(m)
}

// prepare finds every version, and builds them if this process can still download modules.
func prepare() error {
	checkout, err := filepath.Abs("../..")
	if err != nil {
		return err
	}
	cache := filepath.Join(checkout, ".cache", "release")
	today = version{"today", checkout, filepath.Join(cache, "today")}
	for _, commit := range released {
		source := filepath.Join(cache, commit)
		releases = append(releases, version{fmt.Sprintf("%.7s", commit), source, filepath.Join(source, "bin")})
	}
	if !sandbox.Outside() {
		return nil
	}
	for i, old := range releases {
		if err := unpack(released[i], old.source); err != nil {
			return err
		}
		if err := old.build(); err != nil {
			return err
		}
	}
	return today.build()
}

// unpack writes the commit's tree to dir, whole or not at all, unless it is there already.
func unpack(commit, dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	archive, err := output(exec.Command("git", "-C", today.source, "archive", commit))
	if err != nil {
		return fmt.Errorf("release %.7s is built from the repository's history, which git cannot read here "+
			"(in a shallow clone, run git fetch --unshallow): %w", commit, err)
	}
	partial := dir + ".partial"
	if err := errors.Join(os.RemoveAll(partial), os.MkdirAll(partial, 0o755)); err != nil {
		return err
	}
	tar := exec.Command("tar", "-x", "--no-same-owner", "-C", partial)
	tar.Stdin = bytes.NewReader(archive)
	if _, err := output(tar); err != nil {
		return err
	}
	return os.Rename(partial, dir)
}

func (v version) build() error {
	cmd := exec.Command("go", "build", "-C", v.source, "-buildvcs=false", "-o", v.bin+"/", "./cmd/...")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	_, err := output(cmd)
	return err
}

// forEachRelease runs a subtest for each release, in parallel with all others.
func forEachRelease(t *testing.T, test func(t *testing.T, old version)) {
	t.Parallel()
	for _, old := range releases {
		t.Run(old.name, func(t *testing.T) {
			t.Parallel()
			test(t, old)
		})
	}
}

// output is the command's standard output. An error includes its standard error.
func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return stdout, fmt.Errorf("%v: %w: %s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout, nil
}

// run returns what a program prints, and fails the test if the program fails.
func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	stdout, err := output(exec.Command(program, arguments...))
	must(t, err)
	return string(stdout)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// write makes a file that only its owner can read, and returns its path.
func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// glob lists the version's files that match, of which there must be some.
func (v version) glob(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(v.path(pattern))
	if len(paths) == 0 {
		t.Fatalf("%s has no %s (%v)", v.name, pattern, err)
	}
	return paths
}

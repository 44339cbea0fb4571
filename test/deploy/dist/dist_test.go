//go:build deploy

// Package dist_test checks what reaches users apart from the running service: versions, the manual and `go install`.
package dist_test

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const root = "../../.."

func run(t *testing.T, dir, program string, arguments ...string) string {
	t.Helper()
	var complaint strings.Builder
	cmd := exec.Command(program, arguments...)
	// Without cgo, builds share their cache with the other tests'.
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0"), &complaint
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, output, &complaint)
	}
	return strings.TrimSpace(string(output))
}

func absolute(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join(root, name))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestVersionsIncrease(t *testing.T) {
	repository := t.TempDir()
	run(t, repository, "git", "init")
	var described []string
	for _, date := range []string{"2026-01-09T23:00:00+05:00", "2026-01-09T19:00:00Z", "2026-01-10T00:00:00Z"} {
		t.Setenv("GIT_COMMITTER_DATE", date)
		run(t, repository, "git", "-c", "user.name=test", "-c", "user.email=", "commit", "--allow-empty", "--no-gpg-sign", "-m", date)
		hash := run(t, repository, "git", "describe", "--always")
		described = append(described, hash, hash+"-dirty")
	}
	described = append(described, "v0.0.1", "v1.2.0-rc1", "v1.2.0-rc1-2-gfffffff", "v1.2.0-rc2", "v1.2.0", "v1.2.0-dirty",
		"v1.2.0-9-gfffffff", "v1.2.0-9-gfffffff-dirty", "v1.2.0-10-g0000000", "1.2.1", "v1.10.0")
	previous := "0"
	for _, d := range described {
		version := run(t, repository, absolute(t, "deploy/version.sh"), d)
		run(t, repository, "dpkg", "--validate-version", version)
		run(t, repository, "dpkg", "--compare-versions", previous, "lt", version)
		previous = version
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct{ version, architecture, want string }{
		{"v1.0.0", "sparc", "unknown architecture 'sparc'; choose from: amd64 "},
		{"v1.0.0", "arm.*", "unknown architecture"},
		{"nightly", "amd64", "cannot make a package version of 'nightly'"},
		{"v1 -X a=b", "amd64", "cannot make a package version"},
		{"v1/../2", "amd64", "cannot make a package version"},
	} {
		cmd := exec.Command(absolute(t, "deploy/dist.sh"), c.architecture)
		cmd.Env = append(os.Environ(), "VERSION="+c.version, "DIST="+t.TempDir())
		if output, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(output), c.want) {
			t.Errorf("%+v ended with %v: %s", c, err, output)
		}
	}
}

// This installs the last commit, not the working tree.
func TestGoInstallFromAClone(t *testing.T) {
	clone, bin := t.TempDir(), t.TempDir()
	run(t, clone, "git", "clone", "--depth=1", "file://"+absolute(t, "."), ".")
	t.Setenv("GOBIN", bin)
	run(t, clone, "go", "install", "./cmd/...")

	demo := exec.Command(filepath.Join(bin, "meshlab"), "demo")
	demo.Dir, demo.Env, demo.Stderr = t.TempDir(), []string{"PATH=/nonexistent"}, os.Stderr
	output, err := demo.StdoutPipe()
	if err == nil {
		err = demo.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = demo.Process.Kill() // its sandbox goes with it
		_ = demo.Wait()
	}()
	for lines := bufio.NewScanner(output); lines.Scan(); t.Log(lines.Text()) {
		if strings.Contains(lines.Text(), "every node reaches every other") {
			return
		}
	}
	t.Error("the demo ended before its daemons had found routes")
}

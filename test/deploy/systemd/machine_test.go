//go:build deploy

package systemd_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// machine is Debian, booted by systemd in the network namespace of a lab's node.
type machine struct {
	t   *testing.T
	pid string
}

func boot(t *testing.T, node *lab.Node, packages string) machine {
	tree, err := filepath.Abs("../../../.cache/systemd/tree")
	must(t, err)
	if _, err := os.Stat(tree); err != nil {
		t.Fatalf("%v; run test/deploy/systemd/install.sh first", err)
	}
	first := exec.Command("./boot.sh", tree, t.TempDir(), packages)
	first.Stdout, first.Stderr = os.Stdout, os.Stderr
	first.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWNS | unix.CLONE_NEWPID | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC | unix.CLONE_NEWCGROUP,
		UseCgroupFD: true, CgroupFD: int(newCgroup(t).Fd()),
	}
	must(t, node.Do(first.Start))
	m := machine{t, strconv.Itoa(first.Process.Pid)}
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := m.try("journalctl --no-pager --lines 100")
			t.Log(journal)
		}
		_ = first.Process.Kill()
		_ = first.Wait() // it was killed
	})
	// Until then, a command would still find the files of the machine that runs the test.
	labtest.Eventually(t, func() error {
		_, err := os.Stat("/proc/" + m.pid + "/root/run/systemd/private")
		return err
	})
	m.await("systemctl is-active multi-user.target", "active")
	return m
}

// newCgroup makes a control group for systemd to fill, below the test's own.
func newCgroup(t *testing.T) *os.File {
	mount := "/sys/fs/cgroup"
	if _, err := os.Stat(mount + "/unified"); err == nil {
		mount += "/unified"
	}
	memberships, err := os.ReadFile("/proc/self/cgroup")
	must(t, err)
	_, own, _ := strings.Cut(string(memberships), "0::")
	path, err := os.MkdirTemp(filepath.Join(mount, strings.TrimSpace(own)), "meshd-test")
	must(t, err)
	group, err := os.Open(path)
	must(t, err)
	t.Cleanup(func() {
		group.Close()
		labtest.Eventually(t, func() error { return removeCgroup(path) })
	})
	return group
}

func removeCgroup(path string) error {
	entries, _ := os.ReadDir(path)
	for _, child := range slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() }) {
		if err := removeCgroup(filepath.Join(path, child.Name())); err != nil {
			return err
		}
	}
	return os.Remove(path)
}

// try runs a shell script as the machine's root.
func (m machine) try(script string) (string, error) {
	cmd := exec.Command("nsenter", "--target", m.pid, "--all", "sh", "-ec", script)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin"}
	output, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", script, err, output)
	}
	return strings.TrimSpace(string(output)), err
}

func (m machine) run(script string) string {
	m.t.Helper()
	output, err := m.try(script)
	must(m.t, err)
	return output
}

// expect requires a script to print exactly this.
func (m machine) expect(script, want string) {
	m.t.Helper()
	if got := m.run(script); got != want {
		m.t.Fatalf("%s printed %q, want %q", script, got, want)
	}
}

// await repeats a script until its output holds this.
func (m machine) await(script, want string) {
	m.t.Helper()
	labtest.Eventually(m.t, func() error {
		got, err := m.try(script)
		if err == nil && !strings.Contains(got, want) {
			err = fmt.Errorf("%s printed %q, which lacks %q", script, got, want)
		}
		return err
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

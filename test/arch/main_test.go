//go:build arch

// These tests run the real daemon under Debian's kernel for another CPU, in QEMU:
//
//	make test-arch ARCH=mipsel
package arch_test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/sandbox"
	"meshd/test/radio/vm"
)

var arch = flag.String("arch", "mipsel", "the guest's architecture, by Debian's name")

func TestMain(m *testing.M) {
	flag.Parse()
	vm.MainOn(m, *arch, "meshd/cmd/meshd")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	output, err := exec.Command(program, arguments...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, arguments, err, output)
	}
	return strings.TrimSpace(string(output))
}

// install has dpkg install meshd until the test ends, if there is a package for this CPU. It returns the program to run.
func install(t *testing.T) string {
	packages, err := filepath.Glob(sandbox.Bin + "/*.deb")
	must(t, err)
	if _, err := os.Stat(vm.Debian + "/usr/bin/dpkg"); err != nil {
		return lab.MeshdPath
	}
	if len(packages) != 1 {
		t.Fatalf("want one package, got %q", packages)
	}
	const installed = "/usr/bin/meshd"
	t.Setenv("PATH", "/usr/sbin:/usr/bin:/sbin:/bin")
	run(t, "busybox", "cp", "-af", vm.Debian+"/.", "/")
	t.Log(run(t, "dpkg", "--install", packages[0]))
	t.Log(run(t, installed, "check", "--config", "/etc/meshd/meshd.toml"))
	run(t, "meshlab", "--help")
	t.Cleanup(func() {
		run(t, "dpkg", "--purge", "meshd")
		if _, err := os.Stat(installed); err == nil {
			t.Errorf("%s outlasts its package", installed)
		}
	})
	return installed
}

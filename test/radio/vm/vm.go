//go:build radio || arch

// Package vm moves a test binary into Debian's kernel under QEMU: on a PC that has the
// wireless stack and the battery that a build machine lacks, or on another kind of CPU.
// It needs what the tests' install.sh prepares, and no KVM.
package vm

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	// guestMark is on the guest kernel's command line.
	guestMark = "meshd.guest"
	// verdictMark comes before the exit status of the guest's tests.
	verdictMark = "meshd.verdict="

	// Debian is where a foreign guest finds the packages that install.sh has unpacked for it.
	Debian = "/debian"
)

// passedFlags are those that mean the same in the guest; the rest name this machine's files.
var passedFlags = []string{"test.v", "test.run", "test.skip", "test.list", "test.count", "test.failfast", "test.shuffle", "test.timeout"}

// Main is the whole of a TestMain. It builds the package's tests again for the
// guest, runs them there, shows their output and exits with their status.
// The named commands of this module are built too, and put in sandbox.Bin.
func Main(m *testing.M, commands ...string) { pc.main(m, commands) }

// MainOn is Main on a foreign architecture, by Debian's name. If meshd has a Debian package for it, that is in sandbox.Bin too.
func MainOn(m *testing.M, arch string, commands ...string) {
	guest, known := foreignMachine(arch)
	if !known {
		fmt.Fprintf(os.Stderr, "vm: unknown architecture %q; choose from %v\n", arch, slices.Sorted(maps.Keys(foreignMachines)))
		os.Exit(2)
	}
	guest.main(m, commands)
}

func (m machine) main(tests *testing.M, commands []string) {
	if inGuest() {
		os.Exit(tests.Run())
	}
	flag.Parse()
	status, err := m.run(commands)
	if err != nil {
		fmt.Fprintln(os.Stderr, "vm:", err)
		status = 1
	}
	os.Exit(status)
}

func inGuest() bool {
	line, _ := os.ReadFile("/proc/cmdline")
	return slices.Contains(strings.Fields(string(line)), guestMark)
}

func (m machine) run(commands []string) (status int, err error) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	// The guest keeps the same limit, but by its own clock and only while its kernel works.
	if limit, _ := time.ParseDuration(flag.Lookup("test.timeout").Value.String()); limit > 0 {
		ctx, stop = context.WithTimeoutCause(ctx, limit, fmt.Errorf("timed out after %v", limit))
		defer stop()
	}
	var arguments []string
	flag.Visit(func(f *flag.Flag) {
		if slices.Contains(passedFlags, f.Name) {
			arguments = append(arguments, "-"+f.Name+"="+f.Value.String())
		}
	})
	dir, err := os.MkdirTemp("", "meshd-guest")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	image, err := buildImage(ctx, m, dir, commands, arguments)
	if err == nil {
		status, err = m.boot(ctx, image)
	}
	if err != nil {
		return 0, errors.Join(err, context.Cause(ctx))
	}
	return status, nil
}

func (m machine) boot(ctx context.Context, image []string) (status int, err error) {
	qemu := exec.CommandContext(ctx, m.qemu[0], slices.Concat(m.qemu[1:], image, []string{
		"-accel", "tcg", "-smp", "1", "-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot",
		"-append", m.arguments + " quiet panic=-1 oops=panic mitigations=off cryptomgr.notests " + guestMark,
	})...)
	// Pdeathsig fires when the thread that forked ends, not the process.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	qemu.Stderr, qemu.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	console, err := qemu.StdoutPipe()
	if err != nil {
		return 0, err
	}
	if err := qemu.Start(); err != nil {
		return 0, fmt.Errorf("%w; run %s first", err, m.install)
	}
	status, err = awaitVerdict(console, os.Stdout)
	_ = qemu.Process.Kill()
	_ = qemu.Wait() // QEMU's own status says nothing of the guest
	return status, err
}

// awaitVerdict copies the console up to the verdict, which it requires.
func awaitVerdict(console io.Reader, output io.Writer) (status int, err error) {
	lines := bufio.NewScanner(console)
	for lines.Scan() {
		if verdict, ok := strings.CutPrefix(lines.Text(), verdictMark); ok {
			return strconv.Atoi(verdict)
		}
		fmt.Fprintln(output, lines.Text())
	}
	return 0, errors.Join(errors.New("the guest ended without a verdict"), lines.Err())
}

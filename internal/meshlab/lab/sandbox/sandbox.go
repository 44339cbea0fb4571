// Package sandbox runs a program again in private mount, network and PID
// namespaces, so that its interfaces, routes, temporary files and child
// processes all vanish with it, however it ends.
//
// Three processes take part. The one the user started waits outside. Its child
// is the namespaces' first process, whose death makes the kernel kill the rest.
// The program proper runs under that one, since a first process ignores fatal
// signals.
package sandbox

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// Scratch is a private tmpfs, and TMPDIR inside the sandbox. Being /run, it
	// also hides the socket of any real meshd on this machine.
	Scratch = "/run"
	// Bin holds the programs that were handed to Enter, under their base names.
	Bin = Scratch + "/bin"

	stageVariable    = "MESHD_SANDBOX"
	programsVariable = "MESHD_SANDBOX_PROGRAMS"
	stageInit        = "init"
	stageInside      = "inside"
)

// Main is the whole of a TestMain: it runs the tests in a sandbox and exits.
func Main(m interface{ Run() int }) {
	Enter()
	os.Exit(m.Run())
}

// Outside reports whether this is the process that the user started, the only
// one that can reach the machine's network.
func Outside() bool { return os.Getenv(stageVariable) == "" }

// Enter returns only inside a sandbox. Elsewhere it runs this program again in
// a new one, with the same arguments and standard streams, and exits with its
// status. Whatever comes before the call therefore runs more than once.
//
// The given programs are copied to Bin, and may already have been unlinked.
func Enter(programs ...*os.File) {
	var (
		status int
		err    error
	)
	switch stage := os.Getenv(stageVariable); {
	case stage == stageInside:
		return
	case stage == stageInit && os.Getpid() == 1:
		status, err = runInit()
	default:
		status, err = runOutside(programs)
	}
	if errors.Is(err, os.ErrPermission) || errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EINVAL) {
		err = fmt.Errorf("private namespaces need root (in a container, --privileged) or a kernel that allows unprivileged user namespaces: %w", err)
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", filepath.Base(os.Args[0]), err)
		status = 1
	}
	os.Exit(status)
}

func runOutside(programs []*os.File) (int, error) {
	// Pdeathsig fires when the thread that forked ends, not the process.
	runtime.LockOSThread()
	var names []string
	for _, program := range programs {
		names = append(names, filepath.Base(program.Name()))
	}
	command := func() *exec.Cmd {
		cmd := self(stageVariable+"="+stageInit, programsVariable+"="+strings.Join(names, "/"))
		cmd.ExtraFiles = programs
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags: unix.CLONE_NEWNS | unix.CLONE_NEWNET | unix.CLONE_NEWPID,
			Pdeathsig:  unix.SIGKILL,
			Setsid:     true, // or Ctrl-C would come from the terminal as well as from us
		}
		return cmd
	}
	status, err := supervise(command())
	if !errors.Is(err, os.ErrPermission) {
		return status, err
	}
	cmd := command()
	cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
	cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
	cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	return supervise(cmd)
}

func runInit() (int, error) {
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return 0, fmt.Errorf("make mounts private: %w", err)
	}
	if err := unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); err != nil {
		return 0, fmt.Errorf("mount /proc: %w", err)
	}
	if err := unix.Mount("tmpfs", Scratch, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=1777"); err != nil {
		return 0, fmt.Errorf("mount %s: %w", Scratch, err)
	}
	if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
		return 0, fmt.Errorf("bring lo up: %w", err)
	}
	if names := os.Getenv(programsVariable); names != "" {
		for i, name := range strings.Split(names, "/") {
			if err := install(os.NewFile(uintptr(3+i), name)); err != nil {
				return 0, fmt.Errorf("copy %q into the sandbox: %w", name, err)
			}
		}
	}
	return supervise(self(stageVariable+"="+stageInside, "TMPDIR="+Scratch, "GOTMPDIR="+Scratch))
}

func install(program *os.File) error {
	defer program.Close()
	if err := os.MkdirAll(Bin, 0o755); err != nil {
		return err
	}
	target, err := os.OpenFile(filepath.Join(Bin, program.Name()), os.O_WRONLY|os.O_CREATE, 0o755)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, program)
	return errors.Join(err, target.Close())
}

func self(environment ...string) *exec.Cmd {
	return &exec.Cmd{
		Path: "/proc/self/exe", Args: os.Args, Env: append(os.Environ(), environment...),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	}
}

// supervise runs cmd, passes signals on to it, and gives its status as a shell would.
func supervise(cmd *exec.Cmd) (int, error) {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT)
	defer signal.Stop(signals)
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // fails only once it has ended
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return 0, err
	}
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal()), nil
	}
	return cmd.ProcessState.ExitCode(), nil
}

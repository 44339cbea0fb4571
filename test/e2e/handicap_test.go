package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// handicaps take something away from one meshd process, as a container or a small router would.
var handicaps = map[string]func() error{
	"read-only-sysctls": func() error {
		if err := unix.Mount("/proc/sys", "/proc/sys", "", unix.MS_BIND, ""); err != nil {
			return err
		}
		return unix.Mount("", "/proc/sys", "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	},
	// Not a handicap, but it keeps the default state_dir off this machine.
	"private-state": func() error { return unix.Mount("tmpfs", "/var/lib", "tmpfs", 0, "") },
	"no-tun":        func() error { return unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, "") },
	"no-nftables":   refuseNetfilterSockets,
	"no-capabilities": func() error {
		const noRoot = 1 // SECBIT_NOROOT: user 0 gains nothing at exec
		return errors.Join(unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0),
			unix.Prctl(unix.PR_SET_SECUREBITS, noRoot, 0, 0, 0))
	},
}

// refuseNetfilterSockets answers as a kernel without nfnetlink does. The offsets are those of a little-endian CPU.
func refuseNetfilterSockets() error {
	const load, equal = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	filter := []unix.SockFilter{
		{Code: load, K: 0}, {Code: equal, K: unix.SYS_SOCKET, Jf: 5},
		{Code: load, K: 16}, {Code: equal, K: unix.AF_NETLINK, Jf: 3},
		{Code: load, K: 32}, {Code: equal, K: unix.NETLINK_NETFILTER, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPROTONOSUPPORT)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}

// runHandicapped becomes meshd, in a mount namespace of its own, if this program was started under a handicap's name.
func runHandicapped() {
	impose := handicaps[filepath.Base(os.Args[0])]
	if impose == nil {
		return
	}
	runtime.LockOSThread()
	err := unix.Unshare(unix.CLONE_NEWNS)
	if err == nil {
		err = impose()
	}
	if err == nil {
		err = unix.Exec(lab.MeshdPath, os.Args, os.Environ())
	}
	panic(err)
}

// handicapped applies the handicap to each meshd that f starts.
func (m mesh) handicapped(t *testing.T, handicap string, f func()) {
	m.Meshd = filepath.Join(t.TempDir(), handicap)
	must(t, os.Symlink("/proc/self/exe", m.Meshd))
	f()
	m.Meshd = lab.MeshdPath
}

func TestReadOnlySysctlsAreAWarning(t *testing.T) {
	m, n := chain(t, 3, 16)
	n[1].SetSysctl("net/ipv4/ip_forward", "1") // as the container's owner would
	m.handicapped(t, "read-only-sysctls", func() { m.Start() })
	delivers(t, n[0], n[2])
	complains(t, n[1], "read-only file system")
	saidOnce(t, n[1], "cannot set sysctls")
	must(t, n[1].Stop())
}

func TestWithoutTUNOrNftablesItRoutesProactively(t *testing.T) {
	t.Parallel()
	for handicap, complaint := range map[string]string{"no-tun": "no TUN driver", "no-nftables": "cannot meter traffic"} {
		t.Run(handicap, func(t *testing.T) {
			m, n := chain(t, 3, 16)
			m.handicapped(t, handicap, func() { m.Start(reactive) })
			converged(t, n...)
			n[0].Interfaces[0].Bounce() // which makes it look at everything again
			delivers(t, n[0], n[2])
			shows(t, n[0], "status", "PM1", func(s report.Status) bool { return s.Mode == "PM1" })
			complains(t, n[0], complaint)
			saidOnce(t, n[0], complaint)
		})
	}
}

func TestATUNDriverThatComesLateIsUsed(t *testing.T) {
	m, n := chain(t, 1, 16)
	m.handicapped(t, "no-tun", func() { m.Start(reactive) })
	complains(t, n[0], "no TUN driver")
	const device = "/proc/%d/root/dev/net/tun"
	must(t, os.Symlink(fmt.Sprintf(device, os.Getpid()), fmt.Sprintf(device, n[0].Process().Pid)))
	n[0].Interfaces[0].Bounce()
	content(t, n[0])
	shows(t, n[0], "status", "RM", func(s report.Status) bool { return s.Mode == "RM" })
}

func TestMissingCapabilityGetsOneSentence(t *testing.T) {
	m, n := chain(t, 1, 16)
	m.handicapped(t, "no-capabilities", func() { m.Start() })
	must(t, unless(n[0].Wait() != nil, "a failing status", 0))
	log := n[0].Log()
	must(t, unless(strings.Count(log, "\n") == 1 && strings.Contains(log, "CAP_NET_ADMIN"), "one line naming the capability", log))

	m.handicapped(t, "no-capabilities", func() {
		_, err := n[0].Run("check", "--config", n[0].ConfigPath())
		must(t, err)
	})
}

func TestSecondDaemonGetsOneSentence(t *testing.T) {
	m, n := chain(t, 2, 16)
	m.Start()
	converged(t, n...)
	otherSocket := filepath.Join(t.TempDir(), "other.toml")
	must(t, os.WriteFile(otherSocket, fmt.Appendf(nil, "interfaces = ['wlan0']\nsocket = %q", otherSocket+".sock"), 0o600))
	for config, want := range map[string]string{n[0].ConfigPath(): "already running", otherSocket: "61077"} {
		_, err := n[0].Run("run", "--config", config)
		text := fmt.Sprint(err)
		must(t, unless(strings.Contains(text, want) && !strings.Contains(text, `\n`), "one line with "+want, text))
	}
	content(t, n[0])
	repairs := metric(t, n[0], "meshd_kernel_repairs_total", `part="routes"`)
	must(t, unless(repairs == 0 && hasRoute(n[0], "10.77.0.2/32"), "the first daemon's routes untouched", repairs))
}

func TestBusyMetricsPortIsAWarning(t *testing.T) {
	m, n := chain(t, 2, 16)
	squatter := n[0].ListenTCP("127.0.0.1:9977")
	m.Start()
	converged(t, n...)
	complains(t, n[0], "cannot serve metrics")
	saidOnce(t, n[0], "cannot serve metrics")

	must(t, squatter.Close())
	labtest.Eventually(t, func() error { _, err := n[0].Metrics(); return err })
}

package lab

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Usage is what a daemon takes from its machine.
type Usage struct {
	// CPU is the time that all its threads have run, in the kernel too.
	CPU time.Duration
	// PrivateKiB is its anonymous memory. ResidentKiB adds the program's own pages.
	PrivateKiB, ResidentKiB int
	Descriptors             int
}

// Usage asks the kernel about the running daemon.
func (n *Node) Usage() (Usage, error) {
	pid := n.Process().Pid
	// This is the clock that clock_getcpuclockid names. The times in /proc/PID/stat are too coarse for a daemon at rest.
	var spent unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|2), &spent); err != nil {
		return Usage{}, fmt.Errorf("%v: read the daemon's CPU time: %w", n, err)
	}
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
	if err != nil {
		return Usage{}, fmt.Errorf("%v: %w", n, err)
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return Usage{}, fmt.Errorf("%v: %w", n, err)
	}
	u := Usage{CPU: time.Duration(spent.Nano()), Descriptors: len(open)}
	for field, kib := range map[string]*int{"RssAnon": &u.PrivateKiB, "VmRSS": &u.ResidentKiB} {
		_, rest, _ := strings.Cut(string(status), "\n"+field+":")
		if _, err := fmt.Sscan(rest, kib); err != nil {
			return Usage{}, fmt.Errorf("%v: read the daemon's %s: %w", n, field, err)
		}
	}
	return u, nil
}

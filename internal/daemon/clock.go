package daemon

import (
	"errors"
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Go's clock and timers stop while the host is suspended. A node that woke with its old routes and no sense of their
// age would offer them to neighbors that have long forgotten them, so the daemon keeps time by CLOCK_BOOTTIME.
//
// The system calls here never block, and are raw since any other kind wakes a second thread in Go's runtime.

// sinceBoot counts the time asleep too.
func sinceBoot() time.Duration {
	var now unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_BOOTTIME, uintptr(unsafe.Pointer(&now)), 0) // Linux has had it since 2.6.39
	return time.Duration(now.Nano())
}

// timer delivers when sinceBoot reaches a deadline, or as the host wakes if it slept past that. It does not wake the host.
type timer struct {
	expired  chan struct{}
	file     *os.File
	fd       int
	deadline time.Duration
}

// newTimer starts a reader, which ends at close.
func newTimer(e *env) (*timer, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_BOOTTIME, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create a timer: %w", err)
	}
	t := &timer{expired: make(chan struct{}, 1), file: os.NewFile(uintptr(fd), "timer"), fd: fd}
	poller, err := t.file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, t.close())
	}
	e.readers.Go(func() { _ = poller.Read(t.readExpiry) })
	return t, nil
}

// readExpiry always asks to be called again.
func (t *timer) readExpiry(fd uintptr) (done bool) {
	var count uint64
	if _, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&count)), unsafe.Sizeof(count)); errno == 0 {
		select {
		case t.expired <- struct{}{}:
		default:
		}
	}
	return false
}

// set replaces the deadline. One that has passed delivers at once.
func (t *timer) set(deadline time.Duration) {
	now := sinceBoot()
	// A day fits the 32-bit seconds of small CPUs, and an early wake-up does no harm.
	deadline = min(max(deadline, now), now+24*time.Hour)
	if deadline == t.deadline && deadline > now {
		return
	}
	t.deadline = deadline
	value := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(deadline))}
	_ = unix.TimerfdSettime(t.fd, unix.TFD_TIMER_ABSTIME, &value, nil) // it fails only for a value out of range
}

func (t *timer) close() error { return t.file.Close() }

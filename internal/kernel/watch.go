package kernel

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// watcher turns whatever arrives on a netlink socket into a signal.
type watcher struct {
	file     *os.File
	signal   chan struct{}
	stop     chan struct{}
	finished chan struct{}
}

func openNetlink(netlinkFamily int) (int, error) {
	return unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, netlinkFamily)
}

// watch opens a netlink socket, lets subscribe set it up, and starts reading.
func watch(netlinkFamily int, subscribe func(fd int) error) (*watcher, error) {
	fd, err := openNetlink(netlinkFamily)
	if err != nil {
		return nil, err
	}
	if err := subscribe(fd); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	w := &watcher{
		file:     os.NewFile(uintptr(fd), "netlink"),
		signal:   make(chan struct{}, 1),
		stop:     make(chan struct{}),
		finished: make(chan struct{}),
	}
	go w.run()
	return w, nil
}

func (w *watcher) run() {
	defer close(w.finished)
	var discard [unix.SizeofNlMsghdr]byte
	for {
		_, err := w.file.Read(discard[:])
		if errors.Is(err, os.ErrClosed) {
			return
		}
		select {
		case w.signal <- struct{}{}:
		default:
		}
		// An overflow is reported once and leaves the subscription in place.
		// Any other error might repeat, and must not spin.
		if ignore(err, unix.ENOBUFS) != nil {
			select {
			case <-w.stop:
				return
			case <-time.After(time.Second):
			}
		}
	}
}

func (w *watcher) close() {
	if w.file.Close() == nil {
		close(w.stop)
	}
	<-w.finished
}

func join(fd int, groups ...uint) error {
	address := unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range groups {
		address.Groups |= 1 << (group - 1)
	}
	return unix.Bind(fd, &address)
}

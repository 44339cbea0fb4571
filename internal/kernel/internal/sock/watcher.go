package sock

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/outcome"
)

// Watcher turns whatever arrives on a netlink socket into a signal.
type Watcher struct {
	file     *os.File
	Signal   chan struct{}
	stop     chan struct{}
	finished chan struct{}
}

// Watch opens a netlink socket, lets subscribe set it up, and starts reading.
func Watch(netlinkFamily int, subscribe func(fd int) error) (*Watcher, error) {
	fd, err := OpenNetlink(netlinkFamily)
	if err != nil {
		return nil, err
	}
	if err := subscribe(fd); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	w := &Watcher{
		file:     os.NewFile(uintptr(fd), "netlink"),
		Signal:   make(chan struct{}, 1),
		stop:     make(chan struct{}),
		finished: make(chan struct{}),
	}
	go w.run()
	return w, nil
}

func (w *Watcher) run() {
	defer close(w.finished)
	var discard [unix.SizeofNlMsghdr]byte
	for {
		_, err := w.file.Read(discard[:])
		if errors.Is(err, os.ErrClosed) {
			return
		}
		select {
		case w.Signal <- struct{}{}:
		default:
		}
		// An overflow is reported once and leaves the subscription in place.
		// Any other error might repeat, and must not spin.
		if outcome.Ignore(err, unix.ENOBUFS) != nil {
			select {
			case <-w.stop:
				return
			case <-time.After(time.Second):
			}
		}
	}
}

// Close returns once the reader has ended.
func (w *Watcher) Close() {
	if w.file.Close() == nil {
		close(w.stop)
	}
	<-w.finished
}

package sock

import (
	"errors"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/outcome"
)

// Watcher turns the events on a netlink socket into a signal.
type Watcher struct {
	file     *os.File
	matters  func(unix.NlMsghdr, []byte) bool
	lost     atomic.Bool
	Signal   chan struct{}
	stop     chan struct{}
	finished chan struct{}
}

// Watch opens a netlink socket, lets subscribe set it up, and starts reading. It signals for each event that matters, which
// is all of them if that is nil, and when events were lost. Matters is called from another goroutine.
func Watch(netlinkFamily int, subscribe func(fd int) error, matters func(header unix.NlMsghdr, body []byte) bool) (*Watcher, error) {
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
		matters:  matters,
		Signal:   make(chan struct{}, 1),
		stop:     make(chan struct{}),
		finished: make(chan struct{}),
	}
	go w.run()
	return w, nil
}

func (w *Watcher) run() {
	defer close(w.finished)
	// Events that share a datagram fill no more than 8 KiB. One that is longer comes alone, and its start is enough.
	buffer := make([]byte, 8<<10)
	for {
		size, err := w.file.Read(buffer)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if err != nil {
			w.lost.Store(true)
		}
		if err != nil || w.anyMatters(buffer[:size]) {
			select {
			case w.Signal <- struct{}{}:
			default:
			}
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

func (w *Watcher) anyMatters(datagram []byte) (found bool) {
	for header, body := range Messages(datagram) {
		found = w.matters == nil || w.matters(header, body) || found
	}
	return found
}

// Lost reports whether events have been lost since the last call.
func (w *Watcher) Lost() bool { return w.lost.Swap(false) }

// Close returns once the reader has ended.
func (w *Watcher) Close() {
	if w.file.Close() == nil {
		close(w.stop)
	}
	<-w.finished
}

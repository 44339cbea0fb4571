package transport

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// The kernel doubles this, to room for 4 full frames. No more than those
	// are ever in an interface's queue, where a hello could be behind them.
	frameBufferSize = 4 << 10
	// The rest wait here.
	maxWaitingFrames = 512
	maxFrameWait     = time.Second
)

// Frames is the socket for group data. It hears the group on the interfaces where a Conn has joined it.
// One goroutine may Read while another calls the rest.
type Frames struct {
	conn         *Conn
	queue        chan waitingFrame
	done         chan struct{}
	late, failed atomic.Uint64
}

type waitingFrame struct {
	index    int
	source   netip.Addr
	payload  []byte
	deadline time.Time
}

// ListenFrames binds the port. Nothing is heard before SetInterfaces.
func ListenFrames(group netip.Addr, port uint16) (*Frames, error) {
	conn, err := listen(group, port, func(c *Conn) error { return c.setOption(unix.SO_SNDBUF, frameBufferSize) })
	if err != nil {
		return nil, err
	}
	f := &Frames{conn: conn, queue: make(chan waitingFrame, maxWaitingFrames), done: make(chan struct{})}
	go f.write()
	return f, nil
}

// SetInterfaces makes the interfaces with these indexes the ones listened on.
func (f *Frames) SetInterfaces(indexes []int) { f.conn.accepted.Store(new(slices.Clone(indexes))) }

// Read is Conn.Read for multicast alone, which only a neighbor can have sent.
func (f *Frames) Read(buffer []byte) (Datagram, error) {
	for {
		if about, err := f.conn.Read(buffer); err != nil || about.Destination.IsMulticast() {
			return about, err
		}
	}
}

// Send queues a frame for the group on the interface with that index, and keeps the slice. It never blocks.
func (f *Frames) Send(index int, source netip.Addr, payload []byte) {
	select {
	case f.queue <- waitingFrame{index, source, payload, time.Now().Add(maxFrameWait)}:
	default:
		f.late.Add(1)
	}
}

// Losses counts the frames that the interfaces were too slow for, and those that the kernel refused.
func (f *Frames) Losses() (late, failed uint64) { return f.late.Load(), f.failed.Load() }

func (f *Frames) write() {
	defer close(f.done)
	for frame := range f.queue {
		control := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(frame.index), Spec_dst: frame.source.As4()})
		closed := f.conn.udp.SetWriteDeadline(frame.deadline)
		_, _, err := f.conn.udp.WriteMsgUDPAddrPort(frame.payload, control, f.conn.group)
		if err = cmp.Or(closed, err); errors.Is(err, os.ErrDeadlineExceeded) {
			f.late.Add(1)
		} else if err != nil && !errors.Is(err, net.ErrClosed) {
			f.failed.Add(1)
		}
	}
}

// Close ends Read, and discards the frames that wait.
func (f *Frames) Close() error {
	err := f.conn.Close()
	close(f.queue)
	<-f.done
	return err
}

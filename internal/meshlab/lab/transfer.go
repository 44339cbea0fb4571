package lab

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// redialAfter is how soon a transfer tries again when it is refused, as for want of a route.
const redialAfter = 100 * time.Millisecond

// TransferStats is what a transfer has delivered.
type TransferStats struct {
	Bytes   int64
	Elapsed time.Duration
	// LongestStall is the receiver's longest wait for a byte, the first and the last wait included.
	LongestStall time.Duration
}

// Transfer is one TCP stream that goes as fast as it can.
type Transfer struct {
	start time.Time
	stop  func()

	mu          sync.Mutex
	stats       TransferStats
	lastArrival time.Time
}

// Transfer starts sending to another node. It uses CUBIC whatever the machine's default is, so that machines can be compared.
func (n *Node) Transfer(to *Node) *Transfer { return n.TransferToAddr(to, to.Addr()) }

// TransferToAddr is Transfer for any IPv4 address of the receiver.
func (n *Node) TransferToAddr(to *Node, addr netip.Addr) *Transfer {
	listener := to.ListenTCP(":0")
	bound, err := netip.ParseAddrPort(listener.Addr().String())
	n.check("start a transfer", err)
	n.check("choose CUBIC for TCP", n.Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		return errors.Join(useCubic(fd), unix.Close(fd))
	}))

	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	t := &Transfer{start: time.Now(), lastArrival: time.Now(), stop: func() {
		cancel()
		_ = listener.Close()
		running.Wait()
	}}
	n.lab.onClose(t.stop)
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() { useUntilDone(ctx, conn, t.receive) })
		}
	})
	running.Go(func() { n.upload(ctx, netip.AddrPortFrom(addr, bound.Port())) })
	return t
}

func useCubic(fd int) error {
	return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic")
}

func (n *Node) upload(ctx context.Context, to netip.AddrPort) {
	dialer := net.Dialer{Control: func(_, _ string, socket syscall.RawConn) error {
		return socket.Control(func(fd uintptr) { _ = useCubic(int(fd)) }) // Transfer has seen it work
	}}
	for ctx.Err() == nil {
		var conn net.Conn
		err := n.Do(func() (err error) {
			conn, err = dialer.DialContext(ctx, "tcp4", to.String())
			return err
		})
		if err != nil {
			time.Sleep(redialAfter)
			continue
		}
		useUntilDone(ctx, conn, func(conn net.Conn, block []byte) error {
			_, err := conn.Write(block)
			return err
		})
	}
}

// useUntilDone repeats a read or a write until it fails or ctx ends. It then resets the connection,
// so that what is still in the socket does not burden whatever is measured next.
func useUntilDone(ctx context.Context, conn net.Conn, step func(net.Conn, []byte) error) {
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // it fails only once closed
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for block := make([]byte, 1<<16); ; {
		if step(conn, block) != nil {
			return
		}
	}
}

func (t *Transfer) receive(conn net.Conn, block []byte) error {
	size, err := conn.Read(block)
	if size > 0 {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.stats.Bytes += int64(size)
		t.stats.LongestStall, t.lastArrival = max(t.stats.LongestStall, time.Since(t.lastArrival)), time.Now()
	}
	return err
}

// Stop ends the transfer, and returns its account.
func (t *Transfer) Stop() TransferStats {
	t.mu.Lock()
	stats := t.stats
	stats.Elapsed, stats.LongestStall = time.Since(t.start), max(stats.LongestStall, time.Since(t.lastArrival))
	t.mu.Unlock()
	t.stop()
	return stats
}

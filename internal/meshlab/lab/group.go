package lab

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// Member is an ordinary socket that has joined a group, and all that it has heard.
type Member struct {
	Node *Node
	conn *net.UDPConn

	mu    sync.Mutex
	heard []Heard
}

// Heard is one datagram.
type Heard struct {
	From    netip.Addr
	Payload string
	At      time.Time
}

// SocketOption prepares a socket before it is bound.
type SocketOption func(fd int) error

// IntOption sets a socket option.
func IntOption(level, name, value int) SocketOption {
	return func(fd int) error { return unix.SetsockoptInt(fd, level, name, value) }
}

// Socket opens a UDP socket at an address that others may share, until the lab closes.
// Unlike Go's own listeners, it is really bound to a group if that is the address.
func (n *Node) Socket(at netip.AddrPort, options ...SocketOption) (conn *net.UDPConn) {
	n.check("open a UDP socket", n.Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		file := os.NewFile(uintptr(fd), "socket")
		defer file.Close()
		for _, option := range append(options, IntOption(unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)) {
			if err := option(fd); err != nil {
				return err
			}
		}
		if err := syscall.Bind(fd, &syscall.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}); err != nil {
			return err
		}
		opened, err := net.FilePacketConn(file)
		conn, _ = opened.(*net.UDPConn)
		return err
	}))
	n.lab.onClose(func() { _ = conn.Close() })
	return conn
}

// Join makes a member. With a nil interface the kernel chooses one by its routes.
func (n *Node) Join(group netip.AddrPort, on *Interface, options ...SocketOption) *Member {
	m := &Member{Node: n, conn: n.Socket(group, options...)}
	n.check("size a member's buffer", m.conn.SetReadBuffer(4<<20))
	var named *net.Interface
	if on != nil {
		link, err := n.Netlink.LinkByName(on.Name)
		on.check("find", err)
		named = &net.Interface{Index: link.Attrs().Index}
	}
	n.check("join a group", ipv4.NewPacketConn(m.conn).JoinGroup(named, net.UDPAddrFromAddrPort(group)))
	go m.listen()
	return m
}

func (m *Member) listen() {
	buffer := make([]byte, 1<<16)
	for {
		size, from, err := m.conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		m.mu.Lock()
		m.heard = append(m.heard, Heard{from.Addr(), string(buffer[:size]), time.Now()})
		m.mu.Unlock()
	}
}

// Heard is all so far, in the order of arrival.
func (m *Member) Heard() []Heard {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clip(m.heard)
}

// Leave closes the socket.
func (m *Member) Leave() { _ = m.conn.Close() }

// Stream is numbered datagrams at a constant rate from one node to a group, from a socket with no options.
type Stream struct {
	Node *Node
	// Stop ends it.
	Stop func()

	id   uint32
	mu   sync.Mutex
	sent []time.Time
}

// Stream starts sending perSecond datagrams of 512 bytes. After a stall it catches up.
func (n *Node) Stream(group netip.AddrPort, perSecond int) *Stream {
	conn, stop, stopped := n.ListenUDP(0), make(chan struct{}), make(chan struct{})
	s := &Stream{Node: n, id: n.lab.flows.Add(1), Stop: sync.OnceFunc(func() {
		close(stop)
		<-stopped
	})}
	n.lab.onClose(s.Stop)
	go func() {
		defer close(stopped)
		payload := make([]byte, flowPayload)
		binary.BigEndian.PutUint32(payload, s.id)
		for due := time.Now(); ; due = due.Add(time.Second / time.Duration(perSecond)) {
			select {
			case <-stop:
				return
			case <-time.After(time.Until(due)):
			}
			s.mu.Lock()
			binary.BigEndian.PutUint32(payload[4:], uint32(len(s.sent)))
			s.sent = append(s.sent, time.Now())
			s.mu.Unlock()
			_, _ = conn.WriteToUDPAddrPort(payload, group) // no route is a loss like any other
		}
	}()
	return s
}

// Sent is how many datagrams have left, and so the number of the next.
func (s *Stream) Sent() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sent)
}

// WaitSent waits until the running stream has sent that many more.
func (s *Stream) WaitSent(packets int) {
	for goal := s.Sent() + packets; s.Sent() < goal; {
		time.Sleep(5 * time.Millisecond)
	}
}

// Reception is what a member has had of some of a stream's datagrams.
type Reception struct {
	Received, Duplicates int
	// FirstAt is the earliest arrival.
	FirstAt time.Time
	// Delays has one entry for each datagram received.
	Delays []time.Duration
}

// Of counts the stream's datagrams from one number up to another, if they name their true source.
func (m *Member) Of(s *Stream, from, before int) (r Reception) {
	heard := m.Heard()
	s.mu.Lock()
	sent := s.sent
	s.mu.Unlock()
	seen := map[int]bool{}
	for _, h := range heard {
		if len(h.Payload) != flowPayload || binary.BigEndian.Uint32([]byte(h.Payload[:4])) != s.id || h.From != s.Node.Addr() {
			continue
		}
		switch number := int(binary.BigEndian.Uint32([]byte(h.Payload[4:8]))); {
		case number < from || number >= min(before, len(sent)):
		case seen[number]:
			r.Duplicates++
		default:
			if seen[number] = true; r.Received == 0 {
				r.FirstAt = h.At
			}
			r.Received, r.Delays = r.Received+1, append(r.Delays, h.At.Sub(sent[number]))
		}
	}
	return r
}

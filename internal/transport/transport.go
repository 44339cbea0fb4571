// Package transport owns the UDP sockets on which meshd talks to its neighbors, on any
// number of interfaces: one for control packets, and one for frames of group data.
package transport

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	classSelector6 = 0xc0
	// The first band of pfifo_fast and of fq, which make nothing of CS6.
	interactivePriority = 6
	// The kernel doubles this, to room for about 900 full packets. The send
	// side needs as much, since packets stuck on one link count against all.
	bufferSize = 1 << 20
)

// Conn is the socket. One goroutine may Read while another calls the rest.
type Conn struct {
	udp   *net.UDPConn
	raw   syscall.RawConn
	group netip.AddrPort

	memberships map[int]net.PacketConn // by interface index
	accepted    atomic.Pointer[[]int]  // the indexes that Read listens on
	control     []byte                 // Read's buffer for IP_PKTINFO
}

// Datagram describes what Read put in the buffer.
type Datagram struct {
	Size        int
	Interface   int // index
	Source      netip.Addr
	Destination netip.Addr // the group, or one of this host's addresses
	Truncated   bool       // it was longer than the buffer
}

// Listen binds the port. Nothing is heard before SetInterfaces.
func Listen(group netip.Addr, port uint16) (*Conn, error) {
	return listen(group, port, func(c *Conn) error {
		return cmp.Or(
			ipv4.NewPacketConn(c.udp).SetTOS(classSelector6),
			c.setOption(unix.SO_PRIORITY, interactivePriority), // after the TOS, which resets it
			c.setBuffer(unix.SO_SNDBUFFORCE, unix.SO_SNDBUF),
		)
	})
}

func listen(group netip.Addr, port uint16, tune func(*Conn) error) (*Conn, error) {
	if !group.Is4() || !group.IsMulticast() || port == 0 {
		return nil, fmt.Errorf("cannot use group %v and port %d: need an IPv4 multicast address and a port above 0", group, port)
	}
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{Port: int(port)})
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("another program, perhaps another meshd, has UDP port %d: %w", port, unix.EADDRINUSE)
	}
	if err != nil {
		return nil, err
	}
	c := &Conn{
		udp:         udp,
		group:       netip.AddrPortFrom(group, port),
		memberships: map[int]net.PacketConn{},
		control:     make([]byte, unix.CmsgSpace(unix.SizeofInet4Pktinfo)),
	}
	c.accepted.Store(new([]int))
	if err := c.configure(tune); err != nil {
		_ = udp.Close()
		return nil, fmt.Errorf("set up UDP port %d: %w", port, err)
	}
	return c, nil
}

func (c *Conn) configure(tune func(*Conn) error) (err error) {
	if c.raw, err = c.udp.SyscallConn(); err != nil {
		return err
	}
	ip := ipv4.NewPacketConn(c.udp)
	return cmp.Or(
		ip.SetTTL(1),
		ip.SetMulticastTTL(1),
		ip.SetMulticastLoopback(false),
		ip.SetControlMessage(ipv4.FlagInterface|ipv4.FlagDst, true),
		// This hides every route with a gateway. Naming the interface hides
		// those on others, and with none left the kernel sends on the link.
		c.setOption(unix.SO_DONTROUTE, 1),
		c.setBuffer(unix.SO_RCVBUFFORCE, unix.SO_RCVBUF),
		tune(c),
	)
}

func (c *Conn) setOption(option, value int) (err error) {
	closed := c.raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, option, value) })
	return cmp.Or(closed, err)
}

// setBuffer settles for the system's limit if it may not pass it.
func (c *Conn) setBuffer(forced, limited int) error {
	if c.setOption(forced, bufferSize) == nil {
		return nil
	}
	return c.setOption(limited, bufferSize)
}

// Read blocks until a datagram for the group or for this host arrives on one
// of the interfaces. After Close its error matches net.ErrClosed.
func (c *Conn) Read(buffer []byte) (Datagram, error) {
	for {
		// ipv4.PacketConn.ReadFrom would allocate, and hide truncation.
		n, controlSize, flags, from, err := c.udp.ReadMsgUDPAddrPort(buffer, c.control)
		if err != nil {
			return Datagram{}, err
		}
		// IP_PKTINFO is the only control message asked for.
		if controlSize < unix.CmsgLen(unix.SizeofInet4Pktinfo) {
			continue
		}
		info := c.control[unix.CmsgLen(0):]
		index := int(binary.NativeEndian.Uint32(info))
		local, destination := netip.AddrFrom4([4]byte(info[4:])), netip.AddrFrom4([4]byte(info[8:]))
		multicast := destination == c.group.Addr()
		// The two addresses differ for other groups and for broadcasts.
		if (multicast || destination == local) && slices.Contains(*c.accepted.Load(), index) {
			return Datagram{
				Size: n, Interface: index, Source: from.Addr().Unmap(),
				Destination: destination, Truncated: flags&unix.MSG_TRUNC != 0,
			}, nil
		}
	}
}

// Send puts one datagram on the interface with that index, for the group or
// straight to a neighbor, whatever the route table says. It never blocks: when
// the socket is full its error matches unix.EAGAIN.
func (c *Conn) Send(index int, source, to netip.Addr, payload []byte) error {
	if index <= 0 || !source.Is4() || !to.Is4() {
		return fmt.Errorf("cannot send from %v to %v on interface %d: need IPv4 addresses and an interface", source, to, index)
	}
	return c.send(index, source, to, payload)
}

// send leaves the interface to the route table if index is 0.
func (c *Conn) send(index int, source, to netip.Addr, payload []byte) (err error) {
	control := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(index), Spec_dst: source.As4()})
	address := unix.SockaddrInet4{Addr: to.As4(), Port: int(c.group.Port())}
	closed := c.raw.Control(func(fd uintptr) { err = unix.Sendmsg(int(fd), payload, control, &address, unix.MSG_DONTWAIT) })
	if err := cmp.Or(closed, err); err != nil {
		return fmt.Errorf("send to %v on interface %d: %w", to, index, err)
	}
	return nil
}

// Close leaves the group and ends Read.
func (c *Conn) Close() error {
	for index := range c.memberships {
		c.leave(index)
	}
	return c.udp.Close()
}

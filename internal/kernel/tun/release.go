package tun

import (
	"encoding/binary"
	"errors"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
	"meshd/internal/proto/route"
)

// senders are the sockets by which caught packets and their refusals leave. Each is -1 until it is opened.
type senders struct{ raw, raw6, icmp6 int }

var noSenders = senders{-1, -1, -1}

// open leaves IPv6 until it is asked for, since the kernel may lack it.
func (s *senders) open(f route.Family) (err error) {
	open := func(fd *int, domain, protocol int) {
		if *fd < 0 && err == nil {
			*fd, err = openSender(domain, protocol)
		}
	}
	open(&s.raw, unix.AF_INET, unix.IPPROTO_RAW)
	if f == route.IPv6 {
		open(&s.raw6, unix.AF_INET6, unix.IPPROTO_RAW)
		open(&s.icmp6, unix.AF_INET6, unix.IPPROTO_ICMPV6)
	}
	return err
}

func (s *senders) close() {
	_, _, _ = unix.Close(s.raw), unix.Close(s.raw6), unix.Close(s.icmp6)
	*s = noSenders
}

// openSender opens a raw socket on which nothing arrives.
func openSender(domain, protocol int) (int, error) {
	fd, err := sock.OpenRaw(domain, protocol, "send on the packets that waited for a route")
	if err != nil {
		return -1, err
	}
	// A whole queue is released at once. The default has room for about 180.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 512<<10)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, int(binary.NativeEndian.Uint32(sock.ReleasedPriority)))
	_ = sock.AttachFilter(fd, []bpf.Instruction{bpf.RetConstant{}}) // without it, the socket's buffer fills once
	return fd, nil
}

var errNotWhole = errors.New("the held packet is not a whole IP packet")

// Send passes on the Data of a caught packet, and never blocks. Install the
// route first, or the packet is caught again.
func (c *Catcher) Send(data []byte) error {
	p, ok := inet.Parse(data)
	switch {
	case !ok:
		return errNotWhole
	case p.Destination.Is6():
		return sock.SendRaw(c.senders.raw6, data, p.Destination)
	case p.ID() == 0 && p.Fragment()&(inet.MoreFragments|inet.FragmentOffset) != 0:
		// The kernel replaces an id of 0 with a new one for each packet, which
		// would keep the fragments of one datagram apart for good.
		data = slices.Clone(data)
		binary.BigEndian.PutUint16(data[inet.OffsetID:], 0x8000)
	}
	return sock.SendRaw(c.senders.raw, data, p.Destination)
}

// Refuse answers the Data of a caught packet with ICMP host unreachable, unless
// it is of a kind that must get no answer. It never blocks; limiting the rate
// is the caller's job. As after a failed ARP, a connecting TCP socket gets
// EHOSTUNREACH, and a UDP socket does if it has set IP_RECVERR.
func (c *Catcher) Refuse(data []byte) error {
	p, ok := inet.Parse(data)
	switch own := c.catches[route.IPv4]; {
	case !ok:
		return errNotWhole
	case p.Destination.Is6() && answerable6(p):
		return sock.SendRaw(c.senders.icmp6, addressUnreachable(p), p.Source)
	case p.Destination.Is4() && answerable(p, own.Mesh):
		return sock.SendRaw(c.senders.raw, hostUnreachable(p, own.Source), p.Source)
	}
	return nil
}

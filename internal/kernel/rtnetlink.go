package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// writer is the one socket through which routes and neighbor entries change.
// A netlink.Handle would not do: it hides its port id, by which the watcher
// knows our own changes, and allocates 64 KiB for each acknowledgment.
type writer struct {
	socket *nl.NetlinkSocket
	portID uint32
	closed bool
}

func openWriter() (*writer, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	portID, err := socket.GetPid()
	if err != nil {
		socket.Close()
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	return &writer{socket: socket, portID: portID}, nil
}

// change sends a request and returns the kernel's verdict.
func (w *writer) change(request *nl.NetlinkRequest) error {
	if w.closed {
		return net.ErrClosed
	}
	return exchange(w.socket.GetFd(), request)
}

func exchange(fd int, request *nl.NetlinkRequest) error {
	request.Flags |= unix.NLM_F_ACK
	if _, err := unix.Write(fd, request.Serialize()); err != nil {
		return err
	}
	// The kernel does the work inside the write, so the answer is waiting.
	var ack [unix.SizeofNlMsghdr + 4]byte
	for {
		n, err := unix.Read(fd, ack[:])
		if err != nil {
			return err
		}
		if n < len(ack) || binary.NativeEndian.Uint32(ack[offsetSequence:]) != request.Seq {
			continue
		}
		if code := int32(binary.NativeEndian.Uint32(ack[unix.SizeofNlMsghdr:])); code != 0 {
			return unix.Errno(-code)
		}
		return nil
	}
}

func (w *writer) close() {
	w.closed = true
	w.socket.Close()
}

// dump runs a listing, again if a concurrent change interrupted it.
func dump(what string, list func() error) error {
	const attempts = 10
	err := list()
	for attempt := 1; attempt < attempts && errors.Is(err, netlink.ErrDumpInterrupted); attempt++ {
		err = list()
	}
	if err != nil {
		return fmt.Errorf("list %s: %w", what, err)
	}
	return nil
}

// ignore returns nil in place of the harmless errors.
func ignore(err error, harmless ...error) error {
	for _, h := range harmless {
		if errors.Is(err, h) {
			return nil
		}
	}
	return err
}

func family(addr netip.Addr) uint8 {
	if addr.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// addrOf is invalid unless there are 4 or 16 bytes.
func addrOf(data []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(data)
	return addr
}

// toAddr allows for net.IP's two forms of an IPv4 address.
func toAddr(ip net.IP) netip.Addr { return addrOf(ip).Unmap() }

func toPrefix(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	bits, _ := network.Mask.Size()
	return netip.PrefixFrom(toAddr(network.IP), bits)
}

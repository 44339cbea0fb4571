// Package sock opens and reads the raw IP and netlink sockets that the kernel packages share.
package sock

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/outcome"
)

// ReleasedPriority is the socket priority of packets that waited for a route, by which the
// nftables rules know them. It reads the same in either byte order.
var ReleasedPriority = []byte{77, 1, 1, 77}

// OpenRaw opens a raw IP socket that never blocks. What it is for goes into the error.
func OpenRaw(domain, protocol int, purpose string) (int, error) {
	fd, err := unix.Socket(domain, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if errors.Is(err, os.ErrPermission) {
		return -1, outcome.PermissionError("meshd needs CAP_NET_RAW to " + purpose)
	}
	if err != nil {
		return -1, fmt.Errorf("open a raw socket to %s: %w", purpose, err)
	}
	return fd, nil
}

// SendRaw sends one packet.
func SendRaw(fd int, data []byte, to netip.Addr) error {
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.As16()}
	if to.Is4() {
		address = &unix.SockaddrInet4{Addr: to.As4()}
	}
	if err := unix.Sendto(fd, data, 0, address); err != nil {
		return fmt.Errorf("send a packet to %v: %w", to, err)
	}
	return nil
}

// GrowReceiveBuffer makes room for a burst of data packets, as far as the kernel allows.
func GrowReceiveBuffer(fd int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 1<<20) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 1<<20)
	}
}

// AttachFilter has the kernel drop or shorten what arrives on a socket.
func AttachFilter(fd int, program []bpf.Instruction) error {
	assembled, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(assembled))
	for i, in := range assembled {
		filter[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

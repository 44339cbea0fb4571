package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// openRaw opens a raw IP socket that never blocks. What it is for goes into the error.
func openRaw(domain, protocol int, purpose string) (int, error) {
	fd, err := unix.Socket(domain, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if errors.Is(err, os.ErrPermission) {
		return -1, permissionError("meshd needs CAP_NET_RAW to " + purpose)
	}
	if err != nil {
		return -1, fmt.Errorf("open a raw socket to %s: %w", purpose, err)
	}
	return fd, nil
}

// openSender opens a raw socket on which nothing arrives.
func openSender(domain, protocol int) (int, error) {
	fd, err := openRaw(domain, protocol, "send on the packets that waited for a route")
	if err != nil {
		return -1, err
	}
	// A whole queue is released at once. The default has room for about 180.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 512<<10)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, int(binary.NativeEndian.Uint32(releasedPriority)))
	_ = attachFilter(fd, []bpf.Instruction{bpf.RetConstant{}}) // without it, the socket's buffer fills once
	return fd, nil
}

func sendRaw(fd int, data []byte, to netip.Addr) error {
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.As16()}
	if to.Is4() {
		address = &unix.SockaddrInet4{Addr: to.As4()}
	}
	if err := unix.Sendto(fd, data, 0, address); err != nil {
		return fmt.Errorf("send a packet to %v: %w", to, err)
	}
	return nil
}

func attachFilter(fd int, program []bpf.Instruction) error {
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

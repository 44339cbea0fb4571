package sock

import (
	"encoding/binary"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const offsetSequence = 8 // in a netlink message

// OpenNetlink opens a netlink socket that never blocks.
func OpenNetlink(netlinkFamily int) (int, error) {
	return unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, netlinkFamily)
}

// Subscribe binds a netlink socket to multicast groups.
func Subscribe(fd int, groups ...uint) error {
	address := unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range groups {
		address.Groups |= 1 << (group - 1)
	}
	return unix.Bind(fd, &address)
}

// Exchange sends a request and returns the kernel's verdict.
func Exchange(fd int, request *nl.NetlinkRequest) error {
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

package sock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// maxDatagram is the most that the kernel puts into one datagram of a listing.
const maxDatagram = 32 << 10

// Dump runs a listing, again if a concurrent change interrupted it.
func Dump(what string, list func() error) error {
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

// List sends a request for a listing over a socket of its own. Each message is valid only until take returns, so a
// listing of any length needs no more memory than a short one. Since Linux 4.20 the request's fields act as filters.
func List(netlinkFamily int, request *nl.NetlinkRequest, take func(message []byte)) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, netlinkFamily)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1)
	if _, err := unix.Write(fd, request.Serialize()); err != nil {
		return err
	}
	buffer := make([]byte, maxDatagram)
	var interrupted error
	for {
		size, err := unix.Read(fd, buffer)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return err
		}
		for header, body := range Messages(buffer[:size]) {
			if header.Flags&unix.NLM_F_DUMP_INTR != 0 {
				interrupted = netlink.ErrDumpInterrupted
			}
			switch {
			case header.Type != unix.NLMSG_DONE && header.Type != unix.NLMSG_ERROR:
				take(body)
			case len(body) >= 4 && binary.NativeEndian.Uint32(body) != 0:
				return unix.Errno(-int32(binary.NativeEndian.Uint32(body)))
			default:
				return interrupted
			}
		}
	}
}

// Messages yields the header and the body of each netlink message in a datagram. The last body may have been cut short.
func Messages(datagram []byte) iter.Seq2[unix.NlMsghdr, []byte] {
	return func(yield func(unix.NlMsghdr, []byte) bool) {
		order := binary.NativeEndian
		for rest := datagram; len(rest) >= unix.SizeofNlMsghdr; {
			header := unix.NlMsghdr{
				Len: order.Uint32(rest), Type: order.Uint16(rest[4:]), Flags: order.Uint16(rest[6:]), Seq: order.Uint32(rest[8:]), Pid: order.Uint32(rest[12:]),
			}
			size := int(min(header.Len, uint32(len(rest))))
			if size < unix.SizeofNlMsghdr || !yield(header, rest[unix.SizeofNlMsghdr:size]) {
				return
			}
			rest = rest[min((size+3)&^3, len(rest)):]
		}
	}
}

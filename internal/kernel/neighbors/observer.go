package neighbors

import (
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
)

// A flood must not hold up the loop, so one reading takes no more frames than this.
const maxFrames = 256

// Observer sees from which MACs control packets come. Behind a Wi-Fi client bridge, that is not the sender's own.
// Its filter runs for every IPv4 packet, so keep it open only while it is needed.
type Observer struct{ fd int }

// Observe sees the UDP packets to the port that arrive from now on.
func Observe(port uint16) (*Observer, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	err = sock.AttachFilter(fd, []bpf.Instruction{
		bpf.LoadAbsolute{Off: inet.OffsetProtocol, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipFalse: 6},
		bpf.LoadAbsolute{Off: inet.OffsetFragment, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: inet.FragmentOffset, SkipTrue: 4},
		bpf.LoadMemShift{},
		bpf.LoadIndirect{Off: 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(port), SkipFalse: 1},
		bpf.RetConstant{Val: inet.HeaderSize4},
		bpf.RetConstant{},
	})
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP))})
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("set up a packet socket: %w", err)
	}
	return &Observer{fd}, nil
}

// Senders yields the source of each packet since the last call. It never blocks.
func (o *Observer) Senders() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		var header [inet.HeaderSize4]byte
		for range maxFrames {
			n, from, err := unix.Recvfrom(o.fd, header[:], 0)
			if err != nil {
				return
			}
			frame, ok := from.(*unix.SockaddrLinklayer)
			if !ok || n < len(header) || frame.Halen != 6 || frame.Addr[0]&1 != 0 {
				continue
			}
			source := netip.AddrFrom4([4]byte(header[inet.OffsetSource:]))
			if !yield(Entry{Interface: frame.Ifindex, Address: source, MAC: [6]byte(frame.Addr[:])}) {
				return
			}
		}
	}
}

// Close returns at once, though the kernel takes some milliseconds over it.
func (o *Observer) Close() { go unix.Close(o.fd) }

package groups

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
	"meshd/internal/kernel/links"
)

// LAN is a packet socket on an interface with hosts behind it. It hears all carried groups, and joins none.
//
// Beside them it carries control messages: IGMP, and one more protocol that has its checksum in the same place.
type LAN struct {
	iface   links.Interface
	control uint8
	file    *os.File
	conn    syscall.RawConn
	closed  atomic.Bool
	buffer  []byte
}

// Arrival is a packet from a LAN.
type Arrival struct {
	MAC      [6]byte // the sender's
	Source   netip.Addr
	Protocol uint8
	Control  bool
	// Data is a whole IPv4 packet or fragment, or what follows the header of a control message. It is nil if it was damaged.
	Data []byte
}

// OpenLAN takes the protocol of the control messages that are not IGMP.
func (h *Host) OpenLAN(iface links.Interface, control uint8) (*LAN, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	sock.GrowReceiveBuffer(fd)
	// All protocols, since only such a socket hears this host's own IGMP reports, which silence those of version 2 hosts.
	err = errors.Join(sock.AttachFilter(fd, lanFilter(h.ranges, control)), unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &unix.PacketMreq{Ifindex: int32(iface.Index), Type: unix.PACKET_MR_ALLMULTI}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: iface.Index, Protocol: networkOrder(unix.ETH_P_ALL)}))
	l := &LAN{iface: iface, control: control, file: os.NewFile(uintptr(fd), "lan"), buffer: make([]byte, math.MaxUint16)}
	if err == nil {
		l.conn, err = l.file.SyscallConn()
	}
	if err != nil {
		_ = l.Close()
		return nil, fmt.Errorf("listen on %s: %w", iface.Name, err)
	}
	return l, nil
}

func networkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, v))
}

// lanFilter keeps the LAN's other traffic, such as television, from waking meshd.
func lanFilter(ranges []netip.Prefix, control uint8) []bpf.Instruction {
	keep, drop := bpf.RetConstant{Val: math.MaxUint16}, bpf.RetConstant{}
	when := func(load bpf.Instruction, test bpf.JumpTest, value uint32, verdict bpf.Instruction) []bpf.Instruction {
		return []bpf.Instruction{load, bpf.JumpIf{Cond: test, Val: value, SkipFalse: 1}, verdict}
	}
	protocol, destination := bpf.LoadAbsolute{Off: inet.OffsetProtocol, Size: 1}, bpf.LoadAbsolute{Off: inet.OffsetDestination, Size: 4}
	program := slices.Concat(
		when(bpf.LoadExtension{Num: bpf.ExtProto}, bpf.JumpNotEqual, unix.ETH_P_IP, drop),
		when(destination, bpf.JumpLessThan, 224<<24, drop),
		when(bpf.LoadExtension{Num: bpf.ExtVLANTagPresent}, bpf.JumpNotEqual, 0, drop), // another LAN's
		when(protocol, bpf.JumpEqual, unix.IPPROTO_IGMP, keep),
		when(bpf.LoadExtension{Num: bpf.ExtType}, bpf.JumpEqual, unix.PACKET_OUTGOING, drop),
		when(protocol, bpf.JumpEqual, uint32(control), keep))
	for _, p := range ranges {
		shift := uint32(32 - p.Bits())
		program = append(append(program, destination), when(bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: shift},
			bpf.JumpEqual, binary.BigEndian.Uint32(p.Addr().AsSlice())>>shift, keep)...)
	}
	return append(program, drop)
}

// Read blocks until a packet comes. It is for a goroutine of its own, and its only error is os.ErrClosed.
func (l *LAN) Read() (Arrival, error) {
	var ancillary [64]byte
	for {
		var size, ancillarySize int
		var from unix.Sockaddr
		var err error
		if l.conn.Read(func(fd uintptr) bool {
			size, ancillarySize, _, from, err = unix.Recvmsg(int(fd), l.buffer, ancillary[:], 0)
			return !errors.Is(err, unix.EAGAIN)
		}) != nil && l.closed.Load() {
			return Arrival{}, os.ErrClosed
		}
		sender, ok := from.(*unix.SockaddrLinklayer)
		if err != nil || !ok { // as when the interface goes down; it might repeat, and must not spin
			time.Sleep(100 * time.Millisecond)
			continue
		}
		offloaded := ancillarySize >= unix.CmsgLen(4) && binary.NativeEndian.Uint32(ancillary[unix.CmsgLen(0):])&unix.TP_STATUS_CSUMNOTREADY != 0
		arrival := parseArrival(l.buffer[:size], l.control, offloaded)
		arrival.MAC = [6]byte(sender.Addr[:])
		return arrival, nil
	}
}

// parseArrival checks what the kernel would have, had the packet come to an IP socket. A packet from a virtual machine or
// a container is offloaded: its checksum was left to a device that it never met.
func parseArrival(frame []byte, control uint8, offloaded bool) Arrival {
	if len(frame) < inet.HeaderSize4 {
		return Arrival{}
	}
	unpadded := frame[:min(len(frame), int(binary.BigEndian.Uint16(frame[inet.OffsetLength:])))]
	p, ok := inet.Parse4(slices.Clone(unpadded))
	if !ok || inet.Checksum(p.Data[:p.HeaderSize()]) != 0 || !p.Destination.IsMulticast() {
		return Arrival{}
	}
	a, body := Arrival{Source: p.Source, Protocol: p.Data[inet.OffsetProtocol]}, p.Data[p.HeaderSize():]
	if a.Protocol == unix.IPPROTO_IGMP || a.Protocol == control {
		if p.IsFragment() || inet.Checksum(body) != 0 {
			return Arrival{}
		}
		a.Control, a.Data = true, body
		return a
	}
	if wasRight := finishChecksum(p); wasRight || offloaded {
		a.Data = p.Data
	}
	return a
}

// Send puts a whole IPv4 packet on the LAN, for that link only. It never blocks.
func (l *LAN) Send(data []byte) error {
	p, ok := parseDatagram(data)
	if !ok {
		return ErrUnfit
	}
	for piece := range fragments(p, l.iface.MTU) {
		if err := l.send(piece, p.HeaderSize()); err != nil {
			return err
		}
	}
	return nil
}

// SendControl fills in the message's checksum.
func (l *LAN) SendControl(protocol uint8, to netip.Addr, message []byte) error {
	const internetworkControl, dontFragment = 0xc0, 0x40
	header := slices.Concat([]byte{1: internetworkControl, inet.OffsetFragment: dontFragment, inet.OffsetProtocol: protocol, 11: 0},
		l.iface.Address.Addr().AsSlice(), to.AsSlice())
	if protocol == unix.IPPROTO_IGMP {
		header = append(header, 0x94, 4, 0, 0) // Router Alert
	}
	packet := slices.Concat(header, message)
	packet[0] = 4<<4 | byte(len(header)/4)
	binary.BigEndian.PutUint16(packet[inet.OffsetLength:], uint16(len(packet)))
	binary.BigEndian.PutUint16(packet[len(header)+2:], inet.Checksum(message))
	return l.send(packet, len(header))
}

func (l *LAN) send(packet []byte, headerSize int) (err error) {
	packet[inet.OffsetTTL] = 1
	binary.BigEndian.PutUint16(packet[inet.OffsetChecksum:], 0)
	binary.BigEndian.PutUint16(packet[inet.OffsetChecksum:], inet.Checksum(packet[:headerSize]))
	group := packet[inet.OffsetDestination:]
	to := unix.SockaddrLinklayer{
		Ifindex: l.iface.Index, Protocol: networkOrder(unix.ETH_P_IP), Halen: 6, Addr: [8]byte{0x01, 0x00, 0x5e, group[1] & 0x7f, group[2], group[3]},
	}
	if closed := l.conn.Control(func(fd uintptr) { err = unix.Sendto(int(fd), packet, 0, &to) }); closed != nil {
		return closed
	}
	return err
}

// Overflow returns how many packets were lost since the last call, because Read fell behind.
func (l *LAN) Overflow() (lost uint64) {
	_ = l.conn.Control(func(fd uintptr) { // a closed socket loses nothing
		if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			lost = uint64(stats.Drops)
		}
	})
	return lost
}

// Close ends Read. The kernel takes some milliseconds over it.
func (l *LAN) Close() error {
	l.closed.Store(true)
	return l.file.Close()
}

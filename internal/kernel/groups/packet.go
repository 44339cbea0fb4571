package groups

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
)

// Addresses returns an IPv4 packet's source and destination, or none if it is not whole.
func Addresses(data []byte) (source, group netip.Addr) {
	p, _ := inet.Parse4(data)
	return p.Source, p.Destination
}

// parseDatagram accepts what a group's members may be given.
func parseDatagram(data []byte) (inet.Packet, bool) {
	p, ok := inet.Parse4(data)
	// A looped packet is spared the kernel's own test for impossible sources.
	return p, ok && p.Destination.IsMulticast() && inet.OneHost(p.Source, netip.Prefix{}) && p.Data[inet.OffsetProtocol] != unix.IPPROTO_IGMP
}

// finishChecksum does for a UDP datagram what the kernel may have left to the device, and reports whether that changed nothing.
func finishChecksum(p inet.Packet) (wasRight bool) {
	udp := p.Data[p.HeaderSize():]
	if p.Data[inet.OffsetProtocol] != unix.IPPROTO_UDP || p.IsFragment() || len(udp) < 8 || udp[6]|udp[7] == 0 {
		return true
	}
	was := binary.BigEndian.Uint16(udp[6:])
	pseudo := [12]byte{9: unix.IPPROTO_UDP, 10: udp[4], 11: udp[5]}
	copy(pseudo[:8], p.Data[inet.OffsetSource:])
	binary.BigEndian.PutUint16(udp[6:], ^inet.Checksum(pseudo[:]))
	sum := inet.Checksum(udp)
	if sum == 0 { // which would say that there is none
		sum = 0xffff
	}
	binary.BigEndian.PutUint16(udp[6:], sum)
	return sum == was
}

// fragments copies the packet, which may be a fragment itself, in pieces that fit the MTU.
// The header's checksum is left to the sender.
func fragments(p inet.Packet, mtu int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		head, body := p.Data[:p.HeaderSize()], p.Data[p.HeaderSize():]
		for field := p.Fragment(); ; {
			size, last := len(body), true
			if len(head)+size > mtu && size > 8 {
				size, last, field = max(8, (mtu-len(head))&^7), false, field&(inet.MoreFragments|inet.FragmentOffset)
			}
			piece := slices.Concat(head, body[:size])
			binary.BigEndian.PutUint16(piece[inet.OffsetLength:], uint16(len(piece)))
			binary.BigEndian.PutUint16(piece[inet.OffsetFragment:], field)
			if !last {
				piece[inet.OffsetFragment] |= inet.MoreFragments >> 8
			}
			if p.ID() == 0 { // or the socket would give each piece another
				piece[inet.OffsetID] = 0x80
			}
			if !yield(piece) || last {
				return
			}
			body, field = body[size:], field+uint16(size/8)
		}
	}
}

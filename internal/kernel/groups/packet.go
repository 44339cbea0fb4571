package groups

import (
	"encoding/binary"
	"iter"
	"slices"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
)

// finishChecksum does for a UDP datagram what the kernel may have left to the device.
func finishChecksum(p inet.Packet) {
	udp := p.Data[p.HeaderSize():]
	whole := p.Fragment()&(inet.MoreFragments|inet.FragmentOffset) == 0
	if p.Data[inet.OffsetProtocol] != unix.IPPROTO_UDP || !whole || len(udp) < 8 || udp[6]|udp[7] == 0 {
		return
	}
	pseudo := [12]byte{9: unix.IPPROTO_UDP, 10: udp[4], 11: udp[5]}
	copy(pseudo[:8], p.Data[inet.OffsetSource:])
	binary.BigEndian.PutUint16(udp[6:], ^inet.Checksum(pseudo[:]))
	sum := inet.Checksum(udp)
	if sum == 0 { // which would say that there is none
		sum = 0xffff
	}
	binary.BigEndian.PutUint16(udp[6:], sum)
}

// fragments copies the packet, which may be a fragment itself, in pieces that fit the MTU.
// They are for a raw socket, which fills in the header's checksum.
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

package kernel

import (
	"encoding/binary"
	"iter"
	"slices"

	"golang.org/x/sys/unix"
)

// finishChecksum does for a UDP datagram what the kernel may have left to the device.
func (p Packet) finishChecksum() {
	udp := p.Data[p.headerSize():]
	whole := p.fragment()&(moreFragments|fragmentOffset) == 0
	if p.Data[offsetProtocol] != unix.IPPROTO_UDP || !whole || len(udp) < 8 || udp[6]|udp[7] == 0 {
		return
	}
	pseudo := [12]byte{9: unix.IPPROTO_UDP, 10: udp[4], 11: udp[5]}
	copy(pseudo[:8], p.Data[offsetSource:])
	binary.BigEndian.PutUint16(udp[6:], ^checksum(pseudo[:]))
	sum := checksum(udp)
	if sum == 0 { // which would say that there is none
		sum = 0xffff
	}
	binary.BigEndian.PutUint16(udp[6:], sum)
}

// fragments copies the packet, which may be a fragment itself, in pieces that fit the MTU.
// They are for a raw socket, which fills in the header's checksum.
func (p Packet) fragments(mtu int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		head, body := p.Data[:p.headerSize()], p.Data[p.headerSize():]
		for field := p.fragment(); ; {
			size, last := len(body), true
			if len(head)+size > mtu && size > 8 {
				size, last, field = max(8, (mtu-len(head))&^7), false, field&(moreFragments|fragmentOffset)
			}
			piece := slices.Concat(head, body[:size])
			binary.BigEndian.PutUint16(piece[offsetLength:], uint16(len(piece)))
			binary.BigEndian.PutUint16(piece[offsetFragment:], field)
			if !last {
				piece[offsetFragment] |= moreFragments >> 8
			}
			if p.id() == 0 { // or the socket would give each piece another
				piece[offsetID] = 0x80
			}
			if !yield(piece) || last {
				return
			}
			body, field = body[size:], field+uint16(size/8)
		}
	}
}

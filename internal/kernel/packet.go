package kernel

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

const (
	ipHeaderSize   = 20
	icmpHeaderSize = 8
	icmpErrorLimit = 576 // RFC 1812, 4.3.2.3

	moreFragments  = 0x2000
	fragmentOffset = 0x1fff
)

// Offsets into an IPv4 header.
const (
	offsetLength      = 2
	offsetID          = 4
	offsetFragment    = 6
	offsetTTL         = 8
	offsetProtocol    = 9
	offsetChecksum    = 10
	offsetSource      = 12
	offsetDestination = 16
)

// Packet is an IP packet that had no route.
type Packet struct {
	Data        []byte // from the IP header on
	Source      netip.Addr
	Destination netip.Addr
}

func parseEither(data []byte) (Packet, bool) {
	if p, ok := parsePacket6(data); ok {
		return p, true
	}
	return parsePacket(data)
}

// parsePacket accepts only a whole IPv4 packet.
func parsePacket(data []byte) (Packet, bool) {
	if len(data) < ipHeaderSize || data[0]>>4 != 4 || int(binary.BigEndian.Uint16(data[offsetLength:])) != len(data) {
		return Packet{}, false
	}
	p := Packet{Data: data, Source: netip.AddrFrom4([4]byte(data[offsetSource:])), Destination: netip.AddrFrom4([4]byte(data[offsetDestination:]))}
	return p, p.headerSize() >= ipHeaderSize && p.headerSize() <= len(data)
}

// routable leaves out what no search can help, such as the redirects that a relay's kernel sends from its link-local address.
func (p Packet) routable() bool {
	if p.Destination.Is6() {
		return p.Destination.IsGlobalUnicast() && p.Source.IsGlobalUnicast()
	}
	return p.Destination.As4()[0] < 224
}

func (p Packet) headerSize() int  { return int(p.Data[0]&0x0f) * 4 }
func (p Packet) id() uint16       { return binary.BigEndian.Uint16(p.Data[offsetID:]) }
func (p Packet) fragment() uint16 { return binary.BigEndian.Uint16(p.Data[offsetFragment:]) }

// answerable applies RFC 1812, 4.3.2.7: no ICMP error answers another, a later
// fragment, or a packet that is not from one host to one host.
func (p Packet) answerable(mesh netip.Prefix) bool {
	if p.fragment()&fragmentOffset != 0 || !oneHost(p.Source, mesh) || !oneHost(p.Destination, mesh) {
		return false
	}
	if p.Data[offsetProtocol] != unix.IPPROTO_ICMP {
		return true
	}
	payload := p.Data[p.headerSize():]
	if len(payload) == 0 {
		return false
	}
	switch payload[0] {
	case 0, 8, 13, 14, 15, 16, 17, 18: // the queries and their replies
		return true
	}
	return false
}

func oneHost(addr netip.Addr, mesh netip.Prefix) bool {
	first := addr.As4()[0]
	meshBroadcast := mesh.Bits() < 31 && mesh.Contains(addr) && !mesh.Contains(addr.Next())
	return first != 0 && first != 127 && first < 224 && !meshBroadcast
}

// hostUnreachable builds the ICMP error that answers p. The kernel fills in
// the IP header's length, id and checksum.
func hostUnreachable(p Packet, from netip.Addr) []byte {
	const start = ipHeaderSize + icmpHeaderSize
	quoted := p.Data[:min(len(p.Data), icmpErrorLimit-start)]
	reply := append(make([]byte, start, start+len(quoted)), quoted...)
	reply[0], reply[1], reply[offsetTTL], reply[offsetProtocol] = 0x45, 0xc0, 64, unix.IPPROTO_ICMP
	copy(reply[offsetSource:], from.AsSlice())
	copy(reply[offsetDestination:], p.Source.AsSlice())
	icmp := reply[ipHeaderSize:]
	icmp[0], icmp[1] = 3, 1
	binary.BigEndian.PutUint16(icmp[2:], checksum(icmp))
	return reply
}

func checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

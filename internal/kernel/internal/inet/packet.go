package inet

import (
	"encoding/binary"
	"net/netip"
)

// Sizes, in bytes.
const (
	HeaderSize4    = 20 // with no options
	HeaderSize6    = 40
	ICMPHeaderSize = 8
	MinMTU6        = 1280
)

// Parts of an IPv4 header's fragment field.
const (
	MoreFragments  = 0x2000
	FragmentOffset = 0x1fff
)

// ICMPv6 types.
const (
	ICMP6FirstQuery = 128 // the types below it are errors
	ICMP6Redirect   = 137
)

// Offsets into an IPv4 header.
const (
	OffsetLength      = 2
	OffsetID          = 4
	OffsetFragment    = 6
	OffsetTTL         = 8
	OffsetProtocol    = 9
	OffsetChecksum    = 10
	OffsetSource      = 12
	OffsetDestination = 16
)

// Packet is a whole IP packet.
type Packet struct {
	Data        []byte // from the IP header on
	Source      netip.Addr
	Destination netip.Addr
}

// Parse accepts only a whole packet, of either family.
func Parse(data []byte) (Packet, bool) {
	if p, ok := Parse6(data); ok {
		return p, true
	}
	return Parse4(data)
}

// Parse4 accepts only a whole IPv4 packet.
func Parse4(data []byte) (Packet, bool) {
	if len(data) < HeaderSize4 || data[0]>>4 != 4 || int(binary.BigEndian.Uint16(data[OffsetLength:])) != len(data) {
		return Packet{}, false
	}
	p := Packet{Data: data, Source: netip.AddrFrom4([4]byte(data[OffsetSource:])), Destination: netip.AddrFrom4([4]byte(data[OffsetDestination:]))}
	return p, p.HeaderSize() >= HeaderSize4 && p.HeaderSize() <= len(data)
}

// Parse6 accepts only a whole IPv6 packet.
func Parse6(data []byte) (Packet, bool) {
	if len(data) < HeaderSize6 || data[0]>>4 != 6 || HeaderSize6+int(binary.BigEndian.Uint16(data[4:])) != len(data) {
		return Packet{}, false
	}
	return Packet{Data: data, Source: netip.AddrFrom16([16]byte(data[8:])), Destination: netip.AddrFrom16([16]byte(data[24:]))}, true
}

// HeaderSize is that of an IPv4 packet, with its options.
func (p Packet) HeaderSize() int { return int(p.Data[0]&0x0f) * 4 }

// ID is an IPv4 packet's identification field.
func (p Packet) ID() uint16 { return binary.BigEndian.Uint16(p.Data[OffsetID:]) }

// Fragment is an IPv4 packet's flags and fragment offset.
func (p Packet) Fragment() uint16 { return binary.BigEndian.Uint16(p.Data[OffsetFragment:]) }

// IsFragment reports whether an IPv4 packet is only a part of its datagram.
func (p Packet) IsFragment() bool { return p.Fragment()&(MoreFragments|FragmentOffset) != 0 }

// Checksum is the Internet checksum (RFC 1071).
func Checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

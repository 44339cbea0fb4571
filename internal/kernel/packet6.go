package kernel

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

const (
	ip6HeaderSize = 40
	minMTU6       = 1280

	icmp6FirstQuery = 128 // the types below it are errors
	icmp6Redirect   = 137
)

// parsePacket6 accepts only a whole IPv6 packet.
func parsePacket6(data []byte) (Packet, bool) {
	if len(data) < ip6HeaderSize || data[0]>>4 != 6 || ip6HeaderSize+int(binary.BigEndian.Uint16(data[4:])) != len(data) {
		return Packet{}, false
	}
	return Packet{Data: data, Source: netip.AddrFrom16([16]byte(data[8:])), Destination: netip.AddrFrom16([16]byte(data[24:]))}, true
}

// answerable6 applies RFC 4443, 2.4: no error answers another, a redirect, or
// a packet that is not from one host to one host. A later fragment gets none either.
func (p Packet) answerable6() bool {
	if !p.Source.IsGlobalUnicast() || !p.Destination.IsGlobalUnicast() {
		return false
	}
	for next, rest := p.Data[6], p.Data[ip6HeaderSize:]; ; {
		size := 8
		switch next {
		case unix.IPPROTO_ICMPV6:
			return len(rest) > 0 && rest[0] >= icmp6FirstQuery && rest[0] != icmp6Redirect
		case unix.IPPROTO_FRAGMENT:
			if len(rest) >= size && binary.BigEndian.Uint16(rest[2:])>>3 != 0 {
				return false
			}
		case unix.IPPROTO_HOPOPTS, unix.IPPROTO_ROUTING, unix.IPPROTO_DSTOPTS:
			if len(rest) >= size {
				size += 8 * int(rest[1])
			}
		default:
			return true
		}
		if len(rest) < size {
			return false
		}
		next, rest = rest[0], rest[size:]
	}
}

// addressUnreachable builds the ICMPv6 error that answers p. The kernel adds the IP header and the checksum.
func addressUnreachable(p Packet) []byte {
	quoted := p.Data[:min(len(p.Data), minMTU6-ip6HeaderSize-icmpHeaderSize)]
	return append([]byte{1, 3, 0, 0, 0, 0, 0, 0}, quoted...)
}

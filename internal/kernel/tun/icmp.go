package tun

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
)

// An ICMP error is no longer than this (RFC 1812, 4.3.2.3).
const icmpErrorLimit = 576

// answerable applies RFC 1812, 4.3.2.7: no ICMP error answers another, a later
// fragment, or a packet that is not from one host to one host.
func answerable(p Packet, mesh netip.Prefix) bool {
	if p.Fragment()&inet.FragmentOffset != 0 || !inet.OneHost(p.Source, mesh) || !inet.OneHost(p.Destination, mesh) {
		return false
	}
	if p.Data[inet.OffsetProtocol] != unix.IPPROTO_ICMP {
		return true
	}
	payload := p.Data[p.HeaderSize():]
	if len(payload) == 0 {
		return false
	}
	switch payload[0] {
	case 0, 8, 13, 14, 15, 16, 17, 18: // the queries and their replies
		return true
	}
	return false
}

// hostUnreachable builds the ICMP error that answers p. The kernel fills in
// the IP header's length, id and checksum.
func hostUnreachable(p Packet, from netip.Addr) []byte {
	const start = inet.HeaderSize4 + inet.ICMPHeaderSize
	quoted := p.Data[:min(len(p.Data), icmpErrorLimit-start)]
	reply := append(make([]byte, start, start+len(quoted)), quoted...)
	reply[0], reply[1], reply[inet.OffsetTTL], reply[inet.OffsetProtocol] = 0x45, 0xc0, 64, unix.IPPROTO_ICMP
	copy(reply[inet.OffsetSource:], from.AsSlice())
	copy(reply[inet.OffsetDestination:], p.Source.AsSlice())
	icmp := reply[inet.HeaderSize4:]
	icmp[0], icmp[1] = 3, 1
	binary.BigEndian.PutUint16(icmp[2:], inet.Checksum(icmp))
	return reply
}

// answerable6 applies RFC 4443, 2.4: no error answers another, a redirect, or
// a packet that is not from one host to one host. A later fragment gets none either.
func answerable6(p Packet) bool {
	if !p.Source.IsGlobalUnicast() || !p.Destination.IsGlobalUnicast() {
		return false
	}
	for next, rest := p.Data[6], p.Data[inet.HeaderSize6:]; ; {
		size := 8
		switch next {
		case unix.IPPROTO_ICMPV6:
			return len(rest) > 0 && rest[0] >= inet.ICMP6FirstQuery && rest[0] != inet.ICMP6Redirect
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
	quoted := p.Data[:min(len(p.Data), inet.MinMTU6-inet.HeaderSize6-inet.ICMPHeaderSize)]
	return append([]byte{1, 3, 0, 0, 0, 0, 0, 0}, quoted...)
}

// Package inet reads IP headers, and converts between the forms that addresses take.
package inet

import (
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// LinkLocal6 is the IPv6 link-local subnet.
var LinkLocal6 = netip.MustParsePrefix("fe80::/64")

// Family is AF_INET or AF_INET6.
func Family(addr netip.Addr) uint8 {
	if addr.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// Addr is invalid unless there are 4 or 16 bytes.
func Addr(data []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(data)
	return addr
}

// FromIP allows for net.IP's two forms of an IPv4 address.
func FromIP(ip net.IP) netip.Addr { return Addr(ip).Unmap() }

// FromIPNet is invalid for nil.
func FromIPNet(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	bits, _ := network.Mask.Size()
	return netip.PrefixFrom(FromIP(network.IP), bits)
}

// Halves splits a prefix into the two that are one bit longer.
func Halves(prefix netip.Prefix) [2]netip.Prefix {
	bits, bytes := prefix.Bits(), prefix.Addr().AsSlice()
	bytes[bits/8] |= 0x80 >> (bits % 8)
	return [2]netip.Prefix{netip.PrefixFrom(prefix.Addr(), bits+1), netip.PrefixFrom(Addr(bytes), bits+1)}
}

// OneHost reports whether an IPv4 address names a single host, and not a group, loopback or the whole mesh.
func OneHost(addr netip.Addr, mesh netip.Prefix) bool {
	first := addr.As4()[0]
	meshBroadcast := mesh.Bits() < 31 && mesh.Contains(addr) && !mesh.Contains(addr.Next())
	return first != 0 && first != 127 && first < 224 && !meshBroadcast
}

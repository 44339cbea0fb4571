package route

import "net/netip"

// A node passes on only the default route that it uses. So that every node sees every gateway, a gateway that takes
// tunneled packets also originates an exit route for each family. It is a network like any other, with one origin, but it
// is never installed: it tells of the gateway's uplink, its distance, and whether it can be reached.
//
// Its prefix is a name in the range that RFC 6666 sets aside for discarding: 100::, the family, and the gateway's address.
var exitRange = netip.MustParsePrefix("100::/95")

// ExitPrefix names a gateway's exit route.
func ExitPrefix(gateway netip.Addr, f Family) netip.Prefix {
	name := exitRange.Addr().As16()
	name[11] = byte(f)
	copy(name[12:], gateway.AsSlice())
	return Host(netip.AddrFrom16(name))
}

// ExitOf is the inverse of ExitPrefix.
func ExitOf(prefix netip.Prefix) (gateway netip.Addr, f Family, ok bool) {
	if !IsExit(prefix) {
		return netip.Addr{}, 0, false
	}
	name := prefix.Addr().As16()
	return netip.AddrFrom4([4]byte(name[12:])), Family(name[11]), true
}

// IsExit reports whether the prefix names an exit route.
func IsExit(prefix netip.Prefix) bool {
	return prefix.Bits() == 128 && exitRange.Contains(prefix.Addr())
}

// ToGateway reports whether the prefix is that of a default route or of an exit route.
func ToGateway(prefix netip.Prefix) bool { return prefix.Bits() == 0 || IsExit(prefix) }

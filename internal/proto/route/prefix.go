package route

import (
	"errors"
	"fmt"
	"net/netip"
)

// special are the ranges to which no route may lead.
var special = []struct {
	netip.Prefix
	name string
}{
	{netip.MustParsePrefix("0.0.0.0/8"), "reserved"},
	{netip.MustParsePrefix("127.0.0.0/8"), "loopback"},
	{netip.MustParsePrefix("169.254.0.0/16"), "link-local"},
	{netip.MustParsePrefix("224.0.0.0/4"), "multicast"},
	{netip.MustParsePrefix("240.0.0.0/4"), "reserved"},
	{netip.MustParsePrefix("::1/128"), "loopback"},
	{netip.MustParsePrefix("::/96"), "reserved"},
	{netip.MustParsePrefix("::ffff:0:0/96"), "IPv4-mapped"},
	{netip.MustParsePrefix("fe80::/10"), "link-local"},
	{netip.MustParsePrefix("ff00::/8"), "multicast"},
}

// Check says why no route may lead to the prefix, if that is so.
func Check(prefix netip.Prefix) error {
	if prefix != prefix.Masked() {
		return fmt.Errorf("has host bits set (did you mean %q?)", prefix.Masked())
	}
	for _, s := range special {
		if Within(prefix, s.Prefix) {
			return errors.New("is " + s.name)
		}
	}
	return nil
}

// Within reports whether all of inner lies in outer.
func Within(inner, outer netip.Prefix) bool {
	return inner.Bits() >= outer.Bits() && outer.Contains(inner.Addr())
}

// Longest returns the length of the longest of the ranges that holds the prefix, or -1.
func Longest(prefix netip.Prefix, ranges []netip.Prefix) int { return longest(prefix, ranges...) }

// Family is IPv4 or IPv6, and indexes what is kept for each.
type Family uint8

// The families.
const (
	IPv4 Family = iota
	IPv6
	Families // how many there are
)

// FamilyOf returns the address's family.
func FamilyOf(addr netip.Addr) Family {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

func (f Family) String() string { return [Families]string{"ipv4", "ipv6"}[f] }

// Default is the family's default route.
func (f Family) Default() netip.Prefix {
	return netip.PrefixFrom([Families]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}[f], 0)
}

// Host is the prefix that holds only the address.
func Host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

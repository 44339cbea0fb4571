package config

import (
	"cmp"
	"fmt"
	"net/netip"
)

const keyAddress = "address"

// Addressing says who gives the node its address.
type Addressing string

// The kinds of addressing. With neither, it is automatic for a radio that meshd joins to a cell.
const (
	AddressAuto   Addressing = "auto"
	AddressManual Addressing = "manual"
)

// AutoPrefix is the range of automatic addresses.
func (c Config) AutoPrefix() netip.Prefix {
	return cmp.Or(c.MeshPrefix, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, 0, 0}), 16))
}

// AutoAddresses reports whether meshd is to give this mesh interface an address, if it has none.
func (c Config) AutoAddresses(name string) bool {
	return c.Address == AddressAuto || c.Address == "" && c.Join.Covers(name)
}

// AutoPrefix6 is the range of automatic IPv6 addresses, or zero if there are none. It needs one for each IPv4 address.
func (c Config) AutoPrefix6() netip.Prefix {
	if !c.IPv6 || c.narrowPrefix6() {
		return netip.Prefix{}
	}
	return c.MeshPrefix6
}

func (c Config) narrowPrefix6() bool { return c.MeshPrefix6.Bits() > 96+c.AutoPrefix().Bits() }

func (c Config) addressConflict() (keys [2]string, problem string) {
	if c.Address == AddressAuto && c.narrowPrefix6() {
		return [2]string{"mesh_prefix6", keyAddress},
			fmt.Sprintf("mesh_prefix6 = %q is too small for an automatic address to go with each in %v", c.MeshPrefix6, c.AutoPrefix())
	}
	return c.Join.conflict()
}

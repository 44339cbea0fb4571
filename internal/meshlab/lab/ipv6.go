package lab

import (
	"net/netip"

	"github.com/vishvananda/netlink"
)

// MeshPrefix6 holds the IPv6 address of every node that has one.
var MeshPrefix6 = netip.MustParsePrefix("fd77::/64")

// Addr6 is the address that AddIPv6 gives the node: fd77::1 for node 0, and so on.
func (n *Node) Addr6() netip.Addr {
	addr := MeshPrefix6.Addr().As16()
	addr[14], addr[15] = byte((n.Index+1)>>8), byte(n.Index+1)
	return netip.AddrFrom16(addr)
}

// EnableIPv6 gives the interface a link-local address, once duplicate detection is over.
func (i *Interface) EnableIPv6() { i.Node.enableIPv6(i.Name) }

// AddIPv6 is EnableIPv6, and adds the node's Addr6 with the given prefix length.
func (i *Interface) AddIPv6(bits int) {
	i.EnableIPv6()
	i.Node.AddAddress(i.Name, netip.PrefixFrom(i.Node.Addr6(), bits))
}

// linkLocal is the address that the kernel makes of the MAC.
func (i *Interface) linkLocal() netip.Addr {
	m := i.MAC
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

func (n *Node) enableIPv6(device string) {
	n.SetSysctl("net/ipv6/conf/"+device+"/router_solicitations", "0")
	for _, name := range []string{"lo", device} {
		n.SetSysctl("net/ipv6/conf/"+name+"/disable_ipv6", "0")
	}
}

// AddAddress adds an address of either family to any of the node's devices.
func (n *Node) AddAddress(device string, address netip.Prefix) {
	n.check("add an address to "+device, n.Netlink.AddrAdd(named(device), &netlink.Addr{IPNet: ipNet(address)}))
}

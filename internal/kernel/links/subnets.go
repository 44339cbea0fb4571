package links

import (
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
)

// Subnet is one that the host is attached to, by any interface that is up.
type Subnet struct {
	Address netip.Prefix // the host's own, with its host bits
	Index   int
	NoARP   bool // as on a tunnel, where there is no asking who is there
}

// attached lists the subnets that have room for another host, the smallest first.
func attached(links []netlink.Link, addresses []netlink.Addr) (subnets []Subnet) {
	flags := make(map[int]uint32, len(links))
	for _, link := range links {
		flags[link.Attrs().Index] = link.Attrs().RawFlags
	}
	for _, address := range addresses {
		own, link := inet.FromIPNet(address.IPNet), flags[address.LinkIndex]
		spare := address.Flags&unix.IFA_F_SECONDARY != 0 // or, in IPv6, temporary
		if own.Addr().IsGlobalUnicast() && !own.IsSingleIP() && !spare && link&(unix.IFF_UP|unix.IFF_LOOPBACK) == unix.IFF_UP {
			subnets = append(subnets, Subnet{own, address.LinkIndex, link&unix.IFF_NOARP != 0})
		}
	}
	slices.SortStableFunc(subnets, func(a, b Subnet) int { return b.Address.Bits() - a.Address.Bits() })
	return subnets
}

package links

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
)

// Attached returns the subnets of the chosen interfaces that are up and have a carrier.
func Attached(chosen func(name string) bool) (subnets []netip.Prefix, err error) {
	err = sock.Dump("interfaces", func() error {
		subnets = nil
		links, err := netlink.LinkList()
		if err != nil {
			return err
		}
		working := map[int]bool{}
		for _, link := range links {
			working[link.Attrs().Index] = link.Attrs().RawFlags&unix.IFF_LOWER_UP != 0 && chosen(link.Attrs().Name)
		}
		addresses, err := netlink.AddrList(nil, unix.AF_UNSPEC)
		for _, address := range addresses {
			if subnet := inet.FromIPNet(address.IPNet); working[address.LinkIndex] && subnet.Addr().IsGlobalUnicast() {
				subnets = append(subnets, subnet.Masked())
			}
		}
		return err
	})
	return subnets, err
}

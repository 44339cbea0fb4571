// Package links reads the host's network interfaces: their state, addresses, counters and multicast memberships.
// It changes nothing.
package links

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
)

// State says whether an interface can be used, and if not, why.
type State uint8

// An interface is in the first of these states that fits it.
const (
	Missing State = iota
	Down
	NoCarrier
	NoAddress
	Active
)

func (s State) String() string {
	return [...]string{"missing", "down", "no carrier", "no IPv4 address", "active"}[s]
}

// Interface is one look at a configured interface. An inactive one has the
// fields that are known.
type Interface struct {
	Name     string
	State    State
	Index    int
	MTU      int
	MAC      [6]byte      // zero if it has none
	Hardware [6]byte      // the MAC that it was made with, or zero if the driver does not tell or has drawn one at random
	Address  netip.Prefix // the primary IPv4 address, with its host bits
	Wireless bool
	Tunnel   bool

	LinkLocal netip.Addr
	Address6  netip.Prefix // a stable global or unique local address, with its host bits
}

// Survey is one look at the host's interfaces.
type Survey struct {
	Interfaces []Interface
	Local      []netip.Addr   // the addresses of all the host's interfaces, sorted
	Subnets    []netip.Prefix // and their subnets, less loopback and link-local ones
	Attached   []Subnet
	Hardware   [6]byte // the lowest MAC that any of the host's devices was made with, or zero
}

// Lookup finds the named interfaces, in order, and in a pattern's place those that match it.
// If mesh6 is set, each Address6 lies in it.
func Lookup(names []string, mesh6 netip.Prefix) (s Survey, err error) {
	var links []netlink.Link
	var addresses []netlink.Addr
	err = sock.Dump("interfaces", func() (err error) {
		links, err = netlink.LinkList()
		if err == nil {
			addresses, err = netlink.AddrList(nil, unix.AF_UNSPEC)
		}
		return err
	})
	if err != nil {
		return Survey{}, err
	}
	for _, name := range expand(names, links) {
		found := Interface{Name: name}
		if i := slices.IndexFunc(links, func(l netlink.Link) bool { return l.Attrs().Name == name }); i >= 0 {
			found = describe(links[i].Attrs(), addresses)
			found.Wireless, found.Tunnel = isWireless(found.Name), isTunnel(links[i])
			found.LinkLocal, found.Address6 = pick6(found.Index, addresses, mesh6)
		}
		s.Interfaces = append(s.Interfaces, found)
	}
	for _, address := range addresses {
		own := inet.FromIPNet(address.IPNet)
		if own.IsValid() {
			s.Local = append(s.Local, own.Addr())
		}
		for _, subnet := range []netip.Prefix{own, inet.FromIPNet(address.Peer)} {
			if subnet.Addr().IsGlobalUnicast() {
				s.Subnets = append(s.Subnets, subnet.Masked())
			}
		}
	}
	slices.SortFunc(s.Local, netip.Addr.Compare)
	slices.SortFunc(s.Subnets, netip.Prefix.Compare)
	s.Local, s.Subnets = slices.Compact(s.Local), slices.Compact(s.Subnets)
	s.Attached = attached(links, addresses)
	for _, link := range links {
		if mac := link.Attrs().PermHWAddr; len(mac) == len(s.Hardware) && (s.Hardware == [6]byte{} || bytes.Compare(mac, s.Hardware[:]) < 0) {
			s.Hardware = [6]byte(mac)
		}
	}
	return s, nil
}

// Counters returns the bytes that have crossed an interface.
func Counters(index int) (sent, received uint64, err error) {
	link, err := netlink.LinkByIndex(index)
	if err != nil || link.Attrs().Statistics == nil {
		return 0, 0, err
	}
	return link.Attrs().Statistics.TxBytes, link.Attrs().Statistics.RxBytes, nil
}

// pick6 prefers an address that never expires, and then the lowest, since the kernel's order changes.
func pick6(index int, addresses []netlink.Addr, mesh netip.Prefix) (linkLocal netip.Addr, global netip.Prefix) {
	const unfit = unix.IFA_F_TEMPORARY | unix.IFA_F_TENTATIVE | unix.IFA_F_DADFAILED | unix.IFA_F_DEPRECATED
	fit := slices.DeleteFunc(slices.Clone(addresses), func(a netlink.Addr) bool {
		return a.LinkIndex != index || a.Flags&unfit != 0 || !inet.FromIPNet(a.IPNet).Addr().Is6()
	})
	slices.SortFunc(fit, func(a, b netlink.Addr) int {
		return cmp.Or(b.Flags&unix.IFA_F_PERMANENT-a.Flags&unix.IFA_F_PERMANENT, bytes.Compare(a.IP, b.IP))
	})
	for _, address := range fit {
		prefix := inet.FromIPNet(address.IPNet)
		switch addr := prefix.Addr(); {
		case inet.LinkLocal6.Contains(addr):
			linkLocal = cmp.Or(linkLocal, addr)
		case addr.IsGlobalUnicast() && (!mesh.IsValid() || mesh.Contains(addr)):
			global = cmp.Or(global, prefix)
		}
	}
	return linkLocal, global
}

func describe(link *netlink.LinkAttrs, addresses []netlink.Addr) Interface {
	found := Interface{Name: link.Name, Index: link.Index, MTU: link.MTU, Address: primary(link.Index, addresses)}
	if len(link.HardwareAddr) == len(found.MAC) {
		found.MAC = [6]byte(link.HardwareAddr)
	}
	if len(link.PermHWAddr) == len(found.Hardware) {
		found.Hardware = [6]byte(link.PermHWAddr)
	}
	switch {
	case link.RawFlags&unix.IFF_UP == 0:
		found.State = Down
	case link.RawFlags&unix.IFF_LOWER_UP == 0: // IFF_RUNNING lags by up to a second
		found.State = NoCarrier
	case !found.Address.IsValid():
		found.State = NoAddress
	default:
		found.State = Active
	}
	return found
}

// primary picks the first address of the widest scope. The kernel lists a
// link-scoped one first, such as a DHCP client's fallback in 169.254/16.
func primary(index int, addresses []netlink.Addr) netip.Prefix {
	var best netip.Prefix
	scope := unix.RT_SCOPE_HOST
	for _, address := range addresses {
		ipv4 := inet.FromIPNet(address.IPNet).Addr().Is4()
		if ipv4 && address.LinkIndex == index && address.Flags&unix.IFA_F_SECONDARY == 0 && address.Scope < scope {
			best, scope = inet.FromIPNet(address.IPNet), address.Scope
		}
	}
	return best
}

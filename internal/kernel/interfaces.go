package kernel

import (
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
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
	Name    string
	State   State
	Index   int
	MTU     int
	MAC     [6]byte      // zero if it has none
	Address netip.Prefix // the primary IPv4 address, with its host bits
}

// Interfaces looks up the names, in order. It also returns the IPv4 addresses
// of all the host's interfaces, sorted.
func Interfaces(names []string) (interfaces []Interface, local []netip.Addr, err error) {
	var links []netlink.Link
	var addresses []netlink.Addr
	err = dump("interfaces", func() (err error) {
		if links, err = netlink.LinkList(); err == nil {
			addresses, err = netlink.AddrList(nil, unix.AF_INET)
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	for _, name := range names {
		found := Interface{Name: name}
		if i := slices.IndexFunc(links, func(l netlink.Link) bool { return l.Attrs().Name == name }); i >= 0 {
			found = describe(links[i].Attrs(), addresses)
		}
		interfaces = append(interfaces, found)
	}
	for _, address := range addresses {
		local = append(local, toPrefix(address.IPNet).Addr())
	}
	slices.SortFunc(local, netip.Addr.Compare)
	return interfaces, slices.Compact(local), nil
}

func describe(link *netlink.LinkAttrs, addresses []netlink.Addr) Interface {
	found := Interface{Name: link.Name, Index: link.Index, MTU: link.MTU, Address: primary(link.Index, addresses)}
	if len(link.HardwareAddr) == len(found.MAC) {
		found.MAC = [6]byte(link.HardwareAddr)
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
		if address.LinkIndex == index && address.Flags&unix.IFA_F_SECONDARY == 0 && address.Scope < scope {
			best, scope = toPrefix(address.IPNet), address.Scope
		}
	}
	return best
}

package lab

import (
	"errors"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"meshd/internal/kernel/address"
)

// Driver provides the device behind an Interface.
type Driver interface {
	// Create adds a device with the interface's name and MAC to its node.
	Create(*Interface) error
	// Activate is called each time the device has been set up.
	Activate(*Interface) error
	// Destroy removes the device.
	Destroy(*Interface) error
}

// Interface is one of a node's radios.
type Interface struct {
	Node   *Node
	Name   string
	MAC    net.HardwareAddr
	Prefix netip.Prefix

	driver  Driver
	plugged bool
}

// AddInterface gives the node a working interface that carries the node's
// address with the given prefix length: 32, or 16 for the whole mesh prefix.
func (n *Node) AddInterface(name string, bits int, driver Driver) *Interface {
	i := &Interface{
		Node: n, Name: name, Prefix: netip.PrefixFrom(n.Addr(), bits), driver: driver,
		MAC: net.HardwareAddr{0x02, 0x77, 0, byte(len(n.Interfaces)), byte(n.Index >> 8), byte(n.Index)},
	}
	n.Interfaces = append(n.Interfaces, i)
	i.Plug()
	return i
}

// Plug creates the device again after Unplug, with a new index, and brings it up.
func (i *Interface) Plug() {
	i.check("create", i.driver.Create(i))
	i.plugged = true
	i.check("add the address of", i.Node.Netlink.AddrAdd(named(i.Name), &netlink.Addr{IPNet: ipNet(i.Prefix)}))
	i.Up()
}

// Unplug deletes the device.
func (i *Interface) Unplug() {
	i.check("delete", i.driver.Destroy(i))
	i.plugged = false
}

// Up sets the interface up.
func (i *Interface) Up() {
	i.check("bring up", i.Node.Netlink.LinkSetUp(named(i.Name)))
	i.check("activate", i.driver.Activate(i))
}

// Down sets the interface down, at which the kernel drops its routes without notice.
func (i *Interface) Down() {
	i.check("take down", i.Node.Netlink.LinkSetDown(named(i.Name)))
}

// Bounce is Down and then Up.
func (i *Interface) Bounce() {
	i.Down()
	i.Up()
}

// Readdress removes the interface's address and then adds another of the same prefix length.
func (i *Interface) Readdress(addr netip.Addr) {
	i.Unaddress()
	i.Prefix = netip.PrefixFrom(addr, i.Prefix.Bits())
	i.check("readdress", i.Node.Netlink.AddrAdd(named(i.Name), &netlink.Addr{IPNet: ipNet(i.Prefix)}))
}

// Unaddress removes the interface's address. Prefix stays as it was.
func (i *Interface) Unaddress() {
	i.check("remove the address of", i.Node.Netlink.AddrDel(named(i.Name), &netlink.Addr{IPNet: ipNet(i.Prefix)}))
}

// LeaveAutomatic replaces the interface's address by an automatic one, as a meshd that was killed leaves it for the next.
func (i *Interface) LeaveAutomatic(addr netip.Addr) {
	i.Unaddress()
	i.check("leave an address on", i.Node.Do(func() error {
		link, err := net.InterfaceByName(i.Name)
		if err == nil {
			_, err = address.Set(nil, []address.Address{{Index: link.Index, Prefix: netip.PrefixFrom(addr, i.Prefix.Bits())}})
		}
		return err
	}))
}

// Addresses are those that the interface has now, IPv4 first, less link-local ones.
func (i *Interface) Addresses() (all []netip.Addr) {
	listed, err := i.Node.Netlink.AddrList(named(i.Name), netlink.FAMILY_ALL)
	if !errors.Is(err, netlink.ErrDumpInterrupted) {
		i.check("list the addresses of", err)
	}
	for _, a := range listed {
		if addr, _ := netip.AddrFromSlice(a.IP); addr.IsGlobalUnicast() {
			all = append(all, addr.Unmap())
		}
	}
	return all
}

func (i *Interface) check(action string, err error) { i.Node.check(action+" "+i.Name, err) }

func ipNet(prefix netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}
}

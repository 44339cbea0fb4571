package tunnel

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/proto/route"
)

// These are part of the protocol, and so is macOf.
const (
	networkID = 0x6d
	overhead  = 50 // IPv4, UDP, VXLAN and Ethernet headers
)

// macOf is the address of a node's device, so that nobody need ask for it.
func macOf(node netip.Addr) net.HardwareAddr {
	return append(net.HardwareAddr{0x02, 0x6d}, node.AsSlice()...)
}

// NextHop stands for the gateway in routes through the device.
func NextHop(gateway netip.Addr, f route.Family) netip.Addr {
	if f == route.IPv4 {
		return gateway
	}
	linkLocal := inet.LinkLocal6.Addr().As16()
	copy(linkLocal[12:], gateway.AsSlice())
	return netip.AddrFrom16(linkLocal)
}

func findDevice() (device *netlink.Vxlan, found bool, err error) {
	link, err := netlink.LinkByName(Name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil, false, nil
	}
	device, found = link.(*netlink.Vxlan)
	return device, found, err
}

func removeDevice() error {
	device, found, err := findDevice()
	if !found {
		return err
	}
	return outcome.Ignore(netlink.LinkDel(device), unix.ENODEV)
}

// keepDevice makes or mends the device, and counts that as one repair.
func (t *Tunnel) keepDevice() (repaired int, err error) {
	o := t.options
	mtu := o.MTU - overhead
	if o.IPv6 {
		mtu = max(mtu, inet.MinMTU6) // the outer packets are then fragmented
	}
	device, found, err := findDevice()
	if err == nil && (!found || device.Port != int(o.Port) || device.VxlanId != networkID || !bytes.Equal(device.HardwareAddr, macOf(o.Self))) {
		device, err = o.createDevice()
	}
	if err != nil {
		return 0, err
	}
	t.index = device.Index
	if device.MTU != mtu {
		err = netlink.LinkSetMTU(device, mtu)
	}
	// /proc/sys may be read-only. If that matters, the counts will show it.
	_ = sysctls.SetIPv6(Name, o.IPv6)
	_ = sysctls.AcceptAnySource(Name)
	if err == nil && device.Flags&net.FlagUp == 0 {
		repaired, err = 1, netlink.LinkSetUp(device)
	}
	if err != nil {
		return 0, fmt.Errorf("bring up %s on UDP port %d: %w", Name, o.Port, err)
	}
	for _, gateway := range t.peers {
		err = errors.Join(err, t.eachEntry(gateway, netlink.NeighSet))
	}
	return repaired, err
}

func (o Options) createDevice() (*netlink.Vxlan, error) {
	const inheritTOS = 1
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.HardwareAddr = Name, macOf(o.Self)
	device := &netlink.Vxlan{LinkAttrs: attrs, VxlanId: networkID, Port: int(o.Port), TOS: inheritTOS}
	err := errors.Join(removeDevice(), netlink.LinkAdd(device))
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil, errors.New("this system has no VXLAN driver (module vxlan, or kmod-vxlan on OpenWrt)")
	}
	if err != nil {
		return nil, fmt.Errorf("create %s: %w", Name, err)
	}
	_ = netlink.LinkSetIP6AddrGenMode(device, nl.IN6_ADDR_GEN_MODE_NONE) // the kernel may lack IPv6
	return device, nil
}

// SetPeers says to which gateways routes may lead through the device.
func (t *Tunnel) SetPeers(gateways []netip.Addr) (err error) {
	for _, gateway := range gateways {
		if !slices.Contains(t.peers, gateway) {
			err = errors.Join(err, t.eachEntry(gateway, netlink.NeighSet))
		}
	}
	for _, gateway := range t.peers {
		if !slices.Contains(gateways, gateway) {
			err = errors.Join(err, outcome.Ignore(t.eachEntry(gateway, netlink.NeighDel), unix.ENOENT))
		}
	}
	t.peers = gateways
	return err
}

// eachEntry sets or deletes what leads from a gateway's next hops to its MAC, and from there to its address.
func (t *Tunnel) eachEntry(gateway netip.Addr, change func(*netlink.Neigh) error) error {
	entry := func(family, flags int, addr netip.Addr) error {
		return change(&netlink.Neigh{
			LinkIndex: t.index, Family: family, Flags: flags, State: netlink.NUD_PERMANENT, IP: addr.AsSlice(), HardwareAddr: macOf(gateway),
		})
	}
	err := errors.Join(entry(unix.AF_BRIDGE, netlink.NTF_SELF, gateway), entry(unix.AF_INET, 0, gateway))
	if t.options.IPv6 {
		err = errors.Join(err, entry(unix.AF_INET6, 0, NextHop(gateway, route.IPv6)))
	}
	return err
}

package lab

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/vishvananda/netlink"
)

// Switch is a bridge named lan that snoops on IGMP, and the IPv4 subnet on it.
type Switch struct {
	in     *Node
	subnet netip.Prefix
	ports  int
}

// NewSwitch is a machine of its own, with no address.
func (l *Lab) NewSwitch(subnet netip.Prefix) *Switch {
	return newSwitch(l.newHost([2]netip.Addr{}).Node, subnet)
}

// AddSwitch is a bridge in the node, as on a home router.
func (n *Node) AddSwitch(subnet netip.Prefix, host byte) *Switch {
	s := newSwitch(n, subnet)
	n.AddAddress("lan", s.address(host))
	return s
}

func newSwitch(in *Node, subnet netip.Prefix) *Switch {
	attrs := netlink.NewLinkAttrs()
	// With no address of its own, a bridge changes it as ports come and go.
	attrs.Name, attrs.Flags, attrs.HardwareAddr = "lan", net.FlagUp, net.HardwareAddr{0x02, 0x77, 1, 0, byte(in.Index >> 8), byte(in.Index)}
	in.check("add a bridge", in.Netlink.LinkAdd(&netlink.Bridge{LinkAttrs: attrs, MulticastSnooping: new(true)}))
	return &Switch{in: in, subnet: subnet}
}

func (s *Switch) address(host byte) netip.Prefix {
	addr := s.subnet.Addr().As4()
	addr[3] = host
	return netip.PrefixFrom(netip.AddrFrom4(addr), s.subnet.Bits())
}

// Plug gives a node an interface on the switch, whose address ends in that number. It is no mesh interface.
func (s *Switch) Plug(n *Node, name string, host byte) *Interface {
	s.ports++
	i := &Interface{Node: n, Name: name, Prefix: s.address(host), driver: switchPort{s, s.ports}}
	i.Plug()
	return i
}

// NewHost is a machine with no meshd, and a default route to the subnet's first address.
func (s *Switch) NewHost(host byte) *Node {
	n := s.in.lab.newHost([2]netip.Addr{s.address(host).Addr()}).Node
	n.Interfaces = append(n.Interfaces, s.Plug(n, "eth0", host))
	n.check("add a default route", n.Netlink.RouteAdd(&netlink.Route{Gw: s.address(1).Addr().AsSlice()}))
	return n
}

type switchPort struct {
	*Switch
	number int
}

func (p switchPort) name() string { return "port" + strconv.Itoa(p.number) }

func (p switchPort) Create(i *Interface) error {
	bridge, err := p.in.Netlink.LinkByName("lan")
	if err != nil {
		return err
	}
	port := netlink.NewVeth(netlink.NewLinkAttrs())
	// See portIndex for why the index is set.
	port.Name, port.Index, port.MasterIndex = p.name(), 2<<20+p.number, bridge.Attrs().Index
	port.PeerName, port.PeerNamespace = i.Name, netlink.NsFd(i.Node.Namespace)
	if err := p.in.Netlink.LinkAdd(port); err != nil {
		return err
	}
	return p.in.Netlink.LinkSetUp(port)
}

func (p switchPort) Activate(i *Interface) error {
	return Wait(time.Minute, func() error { return errors.Join(carrier(p.in.namespace, p.name()), carrier(i.Node.namespace, i.Name)) })
}

func (p switchPort) Destroy(i *Interface) error { return i.Node.Netlink.LinkDel(named(i.Name)) }

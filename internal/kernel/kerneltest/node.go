package kerneltest

import (
	"net/netip"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
)

// How a Node marks its routes.
const (
	Protocol = 77
	Metric   = 7700
)

// The addresses of a Node and its peer.
var (
	Mesh      = netip.MustParsePrefix("10.77.0.0/16")
	Self      = netip.MustParseAddr("10.77.0.1")
	Neighbor  = netip.MustParseAddr("10.77.0.2")
	Self6     = netip.MustParseAddr("fd77::1")
	Neighbor6 = netip.MustParseAddr("fe80::2")
)

// Node is Self on wlan0. Its peer is Neighbor, and also answers for
// 10.77.200.0/24, which stands for the nodes behind it.
type Node struct {
	T          *testing.T
	Conn       *kernel.Conn
	Here, Peer Net
	Link, Far  netlink.Link // the two ends of wlan0
	length     string       // of wlan0's prefix
}

// NewNode calls Enter. The length is that of wlan0's prefix, such as "/32".
func NewNode(t *testing.T, length string) *Node {
	n := &Node{T: t, Here: Enter(t), length: length}
	n.Peer = n.Here.Peer()
	n.Peer.Do(func() { Must(t, netlink.AddrAdd(Link(t, "lo"), Address("10.77.200.1/24"))) })
	n.Wire()
	n.Conn = Open(t)
	return n
}

// NewNode6 makes a Node that is fd77::1 and fe80::1 too. Its peer is fe80::2, and answers for fd77::2.
func NewNode6(t *testing.T) *Node {
	n := NewNode(t, "/32")
	enable := func(host string) {
		Sysctl6(t, "wlan0", "addr_gen_mode", 1)
		Sysctl6(t, "wlan0", "disable_ipv6", 0)
		AddAddress6(t, "fe80::"+host+"/64", nil)
		AddAddress6(t, "fd77::"+host+"/64", nil)
	}
	enable("1")
	Sysctl6(t, "lo", "disable_ipv6", 0)
	n.Peer.Do(func() { enable("2") })
	n.Pin(Neighbor6)
	return n
}

// Open connects to the current namespace's main table, until the test ends.
func Open(t *testing.T) *kernel.Conn {
	conn, err := kernel.Open(kernel.Options{Protocol: Protocol, Table: unix.RT_TABLE_MAIN, Metric: Metric})
	Must(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// WithEitherPrefix runs the test on a node that has a host address, and on one that has the whole mesh as its subnet.
func WithEitherPrefix(t *testing.T, test func(*testing.T, *Node)) {
	t.Parallel()
	for name, length := range map[string]string{"host address": "/32", "whole prefix": "/16"} {
		t.Run(name, func(t *testing.T) { test(t, NewNode(t, length)) })
	}
}

// Wire creates wlan0.
func (n *Node) Wire() {
	n.Link, n.Far = n.Peer.Wire(End{Name: "wlan0", Address: Self.String() + n.length}, "10.77.0.2/16")
}

// Bounce takes wlan0 down and up.
func (n *Node) Bounce() {
	Must(n.T, netlink.LinkSetDown(n.Link))
	Must(n.T, netlink.LinkSetUp(n.Link))
	Running(n.T, "wlan0")
	n.Peer.Do(func() { Running(n.T, "wlan0") })
}

// PeerMAC is that of the peer's wlan0.
func (n *Node) PeerMAC() [6]byte { return [6]byte(n.Far.Attrs().HardwareAddr) }

// Foreign is a route as another program, or an earlier run, would add it.
func (n *Node) Foreign(to string, owner netlink.RouteProtocol, priority int) *netlink.Route {
	return &netlink.Route{
		Dst: Network(to), Gw: netip.MustParseAddr("10.77.0.99").AsSlice(), LinkIndex: n.Link.Attrs().Index,
		Flags: unix.RTNH_F_ONLINK, Protocol: owner, Priority: priority,
	}
}

// Upstream adds 10.77.0.3, whose packets the node forwards.
func (n *Node) Upstream() Net {
	up := n.Here.Peer()
	near, far := up.Wire(End{Name: "wlan1", Address: "10.77.0.1/32"}, "10.77.0.3/32")
	up.Do(func() {
		Must(n.T, netlink.RouteAdd(&netlink.Route{Gw: Self.AsSlice(), LinkIndex: far.Attrs().Index, Flags: unix.RTNH_F_ONLINK}))
	})
	Sysctl(n.T, "ip_forward", "1")
	Must(n.T, netlink.RouteAdd(staticRoute("10.77.0.3/32", netip.MustParseAddr("10.77.0.3"), near)))
	return up
}

// Resolve routes the prefix to the peer as an operator would. It pins the peer's MAC, since packets that wait for ARP can be overtaken.
func (n *Node) Resolve(to string) *netlink.Route {
	n.Pin(Neighbor)
	route := staticRoute(to, Neighbor, n.Link)
	Must(n.T, netlink.RouteReplace(route))
	return route
}

// Pin gives an address the peer's MAC, as an operator would.
func (n *Node) Pin(address netip.Addr) {
	Must(n.T, netlink.NeighSet(&netlink.Neigh{
		LinkIndex: n.Link.Attrs().Index, IP: address.AsSlice(), HardwareAddr: n.Far.Attrs().HardwareAddr, State: netlink.NUD_PERMANENT,
	}))
}

func staticRoute(to string, via netip.Addr, link netlink.Link) *netlink.Route {
	return &netlink.Route{
		Dst: Network(to), Gw: via.AsSlice(), Src: Self.AsSlice(), LinkIndex: link.Attrs().Index, Flags: unix.RTNH_F_ONLINK, Priority: Metric,
	}
}

// Sysctl6 writes one of a device's IPv6 settings.
func Sysctl6(t *testing.T, device, name string, value int) {
	t.Helper()
	Must(t, os.WriteFile("/proc/sys/net/ipv6/conf/"+device+"/"+name, []byte(strconv.Itoa(value)), 0))
}

// AddAddress6 puts an address on wlan0, after an optional change, and waits until it takes packets.
func AddAddress6(t *testing.T, address string, change func(*netlink.Addr)) {
	t.Helper()
	a := Address(address)
	a.Flags = unix.IFA_F_NODAD
	if change != nil {
		change(a)
	}
	Must(t, netlink.AddrAdd(Link(t, "wlan0"), a))
	// Even with no detection to wait for, a kernel thread does the rest.
	Eventually(t, address+" takes packets", func() bool {
		local, _ := netlink.RouteListFiltered(unix.AF_INET6, &netlink.Route{Table: unix.RT_TABLE_LOCAL}, netlink.RT_FILTER_TABLE)
		return a.Flags == 0 || slices.ContainsFunc(local, func(r netlink.Route) bool { return r.Dst.IP.Equal(a.IP) })
	})
}

// Routes lists those with the protocol number, in all tables.
func Routes(t *testing.T, owner netlink.RouteProtocol) []netlink.Route {
	routes, err := netlink.RouteListFiltered(unix.AF_UNSPEC, &netlink.Route{Protocol: owner}, netlink.RT_FILTER_PROTOCOL|netlink.RT_FILTER_TABLE)
	Must(t, err)
	return routes
}

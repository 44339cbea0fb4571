package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Route is one next hop of a kernel route.
type Route struct {
	To netip.Prefix
	// Via is the zero address when the route names no gateway.
	Via       netip.Addr
	Interface string
	Protocol  int
}

// Routes lists the node's main table, less what the kernel made itself.
func (n *Node) Routes() []Route {
	var routes []Route
	for _, route := range n.addedRoutes() {
		bits, _ := route.Dst.Mask.Size()
		hops := route.MultiPath
		if len(hops) == 0 {
			hops = []*netlink.NexthopInfo{{LinkIndex: route.LinkIndex, Gw: route.Gw}}
		}
		for _, hop := range hops {
			routes = append(routes, Route{
				To: netip.PrefixFrom(addrOf(route.Dst.IP), bits), Via: addrOf(hop.Gw),
				Interface: n.linkName(hop.LinkIndex), Protocol: int(route.Protocol),
			})
		}
	}
	return routes
}

func (n *Node) addedRoutes() []netlink.Route {
	for {
		routes, err := n.Netlink.RouteList(nil, netlink.FAMILY_ALL)
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			n.check("list routes", err)
			return slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Protocol == unix.RTPROT_KERNEL })
		}
	}
}

// linkName is empty for a route with no device, or whose device has just gone.
func (n *Node) linkName(index int) string {
	link, err := n.Netlink.LinkByIndex(index)
	if err != nil {
		return ""
	}
	return link.Attrs().Name
}

// AddRoute adds or replaces a static route to a node, through a neighbor on this interface.
func (i *Interface) AddRoute(to, via *Node) {
	link, err := i.Node.Netlink.LinkByName(i.Name)
	i.check("find", err)
	i.check("add a route on", i.Node.Netlink.RouteReplace(&netlink.Route{
		Dst: ipNet(netip.PrefixFrom(to.Addr(), 32)), Gw: via.Addr().AsSlice(), LinkIndex: link.Attrs().Index,
		Flags: unix.RTNH_F_ONLINK, Protocol: unix.RTPROT_STATIC,
	}))
}

// ErrLoop is what Path reports on coming to a node for the second time.
var ErrLoop = errors.New("forwarding loop")

// Path asks each kernel in turn where it would send a packet for another node,
// and returns the nodes visited, both ends included. It does not ask the air
// whether they hear each other. The kernels are asked at different moments, so
// while routes change it can report a loop that never was; Lab.Expired cannot.
func (n *Node) Path(to *Node) ([]*Node, error) { return n.PathToAddr(to, to.Addr()) }

// PathToAddr is Path for any address that lies at or behind the other node.
func (n *Node) PathToAddr(to *Node, addr netip.Addr) ([]*Node, error) {
	path := []*Node{n}
	for at := n; at != to; {
		next, err := at.nextHop(addr)
		if err == nil && slices.Contains(path, next) {
			path, err = append(path, next), ErrLoop
		}
		if err != nil {
			return path, fmt.Errorf("path to %v ends after %v: %w", to, path, err)
		}
		path, at = append(path, next), next
	}
	return path, nil
}

// Exit names the device by which the node's own packets for the address leave, or none if they are refused.
func (n *Node) Exit(to netip.Addr) string {
	chosen, err := n.Netlink.RouteGet(to.AsSlice())
	if err != nil {
		return ""
	}
	return n.linkName(chosen[0].LinkIndex)
}

func (n *Node) nextHop(to netip.Addr) (*Node, error) {
	chosen, err := n.Netlink.RouteGet(to.AsSlice())
	if err != nil {
		return nil, err
	}
	device := n.linkName(chosen[0].LinkIndex)
	if !slices.ContainsFunc(n.Interfaces, func(i *Interface) bool { return i.Name == device }) {
		return nil, fmt.Errorf("the route leads to %q, which is no radio", device)
	}
	via := addrOf(chosen[0].Gw)
	if !via.IsValid() {
		matched, err := n.Netlink.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
		if err != nil {
			return nil, err
		}
		if matched[0].Protocol == unix.RTPROT_KERNEL {
			return nil, errors.New("no route but the interface's own subnet")
		}
		via = to
	}
	for _, other := range n.lab.Nodes {
		if slices.ContainsFunc(other.Interfaces, func(i *Interface) bool { return i.Prefix.Addr() == via || i.linkLocal() == via }) {
			return other, nil
		}
	}
	return nil, fmt.Errorf("no node has the next hop's address, %v", via)
}

// Expired counts the packets whose TTL has run out on any node, which is what a loop leaves behind.
// Hosts forward nothing, so whatever header errors they count are of another kind.
func (l *Lab) Expired() int {
	total := 0
	for _, n := range l.Nodes {
		table, err := n.readFile("/proc/thread-self/net/snmp")
		n.check("read IP statistics", err)
		// The first two lines are IP's headings and figures. Expiry has no heading of its own.
		headings, figures, _ := strings.Cut(table, "\n")
		count, err := strconv.Atoi(strings.Fields(figures)[max(0, slices.Index(strings.Fields(headings), "InHdrErrors"))])
		n.check("read InHdrErrors", err)
		total += count
		table, _ = n.readFile("/proc/thread-self/net/snmp6") // the kernel may lack IPv6
		if _, rest, found := strings.Cut(table, "Ip6InHdrErrors"); found {
			count, err = strconv.Atoi(strings.Fields(rest)[0])
			n.check("read Ip6InHdrErrors", err)
			total += count
		}
	}
	return total
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

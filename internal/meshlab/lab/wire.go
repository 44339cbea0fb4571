package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// firstHost is the Index of the first machine that is not in Lab.Nodes.
const firstHost = 10_000

// Host is a machine with no radio and no meshd.
type Host struct {
	*Node
	// Addrs are its IPv4 and its IPv6 address.
	Addrs [2]netip.Addr
}

func (l *Lab) newHost(addrs [2]netip.Addr) Host {
	host := Host{l.newNode(firstHost + len(l.hosts)), addrs}
	l.hosts = append(l.hosts, host.Node)
	return host
}

// subnets has room for two machines, in both families.
type subnets [2]netip.Prefix

func numbered(format4, format6 string, number int) subnets {
	return subnets{netip.MustParsePrefix(fmt.Sprintf(format4, number)), netip.MustParsePrefix(fmt.Sprintf(format6, number))}
}

func (s subnets) router() [2]netip.Addr { return [2]netip.Addr{s[0].Addr().Next(), s[1].Addr().Next()} }

func (s subnets) client() [2]netip.Addr {
	return [2]netip.Addr{s.router()[0].Next(), s.router()[1].Next()}
}

// wire joins a client to a router with a veth pair, and gives the client default routes at metric 100.
func wire(router *Node, routerDevice string, client *Node, clientDevice string, s subnets) {
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	// See portIndex for why the index is set.
	pair.Name, pair.Index, pair.PeerName, pair.PeerNamespace = routerDevice, portIndex(client), clientDevice, netlink.NsFd(client.Namespace)
	router.check("add "+routerDevice, router.Netlink.LinkAdd(pair))
	raise := func(n *Node, device string, addrs [2]netip.Addr) {
		n.SetSysctl("net/ipv6/conf/"+device+"/accept_dad", "0")
		n.enableIPv6(device)
		n.check("bring up "+device, n.Netlink.LinkSetUp(named(device)))
		for f, addr := range addrs {
			n.AddAddress(device, netip.PrefixFrom(addr, s[f].Bits()))
		}
	}
	raise(router, routerDevice, s.router())
	raise(client, clientDevice, s.client())
	router.check("wait for carrier", Wait(time.Minute, func() error {
		return errors.Join(carrier(router.namespace, routerDevice), carrier(client.namespace, clientDevice))
	}))
	for _, via := range s.router() {
		client.check("add a default route", client.Netlink.RouteAdd(&netlink.Route{Gw: via.AsSlice(), Priority: 100, Protocol: unix.RTPROT_DHCP}))
	}
}

// LAN is a client that sends everything to one node.
type LAN struct {
	Host
	// Prefixes are its IPv4 and its IPv6 subnet.
	Prefixes [2]netip.Prefix
	// Announce is the setting by which the node offers the LAN.
	Announce string
}

// AddLAN gives node 0 the subnets 192.168.1.0/24 and fd00:1::/64 on a device named lan, and so on.
func (n *Node) AddLAN() LAN {
	s := numbered("192.168.%d.0/24", "fd00:%d::/64", n.Index+1)
	lan := LAN{n.lab.newHost(s.client()), s, fmt.Sprintf("announce = [%q, %q]", s[0], s[1])}
	wire(n, "lan", lan.Node, "eth0", s)
	return lan
}

package kernel_test

import (
	"errors"
	"os"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/meter"
	"meshd/internal/kernel/neighbors"
	"meshd/internal/kernel/tun"
)

func TestOpenRefusesReservedProtocols(t *testing.T) {
	_, err := kernel.Open(kernel.Options{Protocol: unix.RTPROT_STATIC})
	kerneltest.FailsWith(t, err, "use 5 to 255")
}

func TestCapabilities(t *testing.T) {
	n := newNode(t, "/32")
	denied := func(err error, cause string) {
		t.Helper()
		kerneltest.FailsWith(t, err, cause)
		kerneltest.Equal(t, errors.Is(err, os.ErrPermission), true)
	}
	kerneltest.DropCapability(t, unix.CAP_NET_RAW)
	must(t, kernel.CheckCapabilities())
	_, err := tun.Open(n.Routes)
	denied(err, "CAP_NET_RAW")

	kerneltest.DropCapability(t, unix.CAP_NET_ADMIN)
	denied(kernel.CheckCapabilities(), "CAP_NET_ADMIN")
	_, err = meter.Open([]string{"wlan0"}, 61077)
	denied(err, "CAP_NET_ADMIN")
}

func TestDirtyIgnoresOurChangesAndOthersBusiness(t *testing.T) {
	n := newNode(t, "/16")
	for _, via := range []string{"10.77.0.3", "10.77.0.2"} {
		must(t, n.Routes.Set(n.route("10.77.200.1/32", addr(via))))
	}
	// ARP makes the entry that Set then takes over.
	client, server := n.Here.Listen("0.0.0.0:0"), n.Peer.Listen("0.0.0.0:9")
	send(t, client, "10.77.200.1:9", "data")
	kerneltest.Receive(t, server, "data")
	pins := neighbors.New(n.Conn)
	for _, mac := range [][6]byte{{2, 0, 0, 0, 0, 1}, n.PeerMAC()} {
		must(t, pins.Set(neighbors.Entry{Interface: n.Link.Attrs().Index, Address: neighbor, MAC: mac}))
	}
	must(t, pins.Remove(n.Link.Attrs().Index, neighbor))
	must(t, n.Routes.Remove(prefix("10.77.200.1/32")))

	unrelated := n.Foreign("192.168.1.0/24", unix.RTPROT_DHCP, 100)
	must(t, netlink.RouteAdd(unrelated))
	must(t, netlink.RouteDel(unrelated))
	n.Pin(neighbor)
	kerneltest.Silent(t, n.Conn.Dirty())
}

func TestDirtySaysWhatHasChanged(t *testing.T) {
	for name, c := range map[string]struct {
		want   kernel.Changes
		change func(*node)
	}{
		"MTU":        {kernel.Interfaces, func(n *node) { must(n.T, netlink.LinkSetMTU(n.Link, 1400)) }},
		"carrier":    {kernel.Interfaces, func(n *node) { n.Peer.Do(func() { must(n.T, netlink.LinkSetDown(n.Far)) }) }},
		"address":    {kernel.Interfaces, func(n *node) { must(n.T, netlink.AddrAdd(n.Link, kerneltest.Address("10.78.0.1/32"))) }},
		"forwarding": {kernel.Sysctls | kernel.Defaults, func(n *node) { kerneltest.Sysctl(n.T, "ip_forward", "1") }},
		"rp_filter":  {kernel.Sysctls | kernel.Defaults, func(n *node) { kerneltest.Sysctl(n.T, "conf/all/rp_filter", "1") }},
		"default route": {kernel.Routes | kernel.Defaults, func(n *node) {
			must(n.T, netlink.RouteAdd(n.Foreign("0.0.0.0/0", unix.RTPROT_DHCP, 100)))
		}},
		"our route overwritten": {kernel.Routes, func(n *node) {
			must(n.T, netlink.RouteReplace(n.Foreign("10.77.200.1/32", unix.RTPROT_STATIC, kerneltest.Metric)))
		}},
		"our neighbor entry deleted": {kernel.Neighbors, func(n *node) {
			must(n.T, netlink.NeighDel(&netlink.Neigh{LinkIndex: n.Link.Attrs().Index, IP: neighbor.AsSlice()}))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			must(t, n.Routes.Set(n.route("10.77.200.1/32", neighbor)))
			must(t, neighbors.New(n.Conn).Set(neighbors.Entry{Interface: n.Link.Attrs().Index, Address: neighbor, MAC: n.PeerMAC()}))
			c.change(n)
			kerneltest.Await(t, n.Conn.Dirty())
			got := n.Conn.Changed()
			if c.want == kernel.Interfaces { // which can take anything with it
				got &= kernel.Interfaces
				for got == 0 {
					kerneltest.Await(t, n.Conn.Dirty())
					got = n.Conn.Changed() & kernel.Interfaces
				}
			}
			kerneltest.Equal(t, got, c.want)
		})
	}
}

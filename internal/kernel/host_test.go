package kernel

import (
	"errors"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
)

func TestOpenRefusesReservedProtocols(t *testing.T) {
	_, err := Open(Options{Protocol: unix.RTPROT_STATIC})
	failsWith(t, err, "use 5 to 255")
}

func TestCapabilities(t *testing.T) {
	n := newNode(t, "/32")
	denied := func(err error, cause string) {
		t.Helper()
		failsWith(t, err, cause)
		equal(t, errors.Is(err, os.ErrPermission), true)
	}
	dropCapability(t, unix.CAP_NET_RAW)
	must(t, CheckCapabilities())
	_, err := OpenCatcher(n.Routes)
	denied(err, "CAP_NET_RAW")

	dropCapability(t, unix.CAP_NET_ADMIN)
	denied(CheckCapabilities(), "CAP_NET_ADMIN")
	_, err = OpenMeter([]string{"wlan0"}, controlPort)
	denied(err, "CAP_NET_ADMIN")
}

func TestDirtyIgnoresOurChangesAndOthersBusiness(t *testing.T) {
	n := newNode(t, "/16")
	for _, via := range []string{"10.77.0.3", "10.77.0.2"} {
		must(t, n.Routes.Set(n.route("10.77.200.1/32", addr(via))))
	}
	// ARP makes the entry that Set then takes over.
	client, server := n.here.Listen("0.0.0.0:0"), n.peer.Listen("0.0.0.0:9")
	send(t, client, "10.77.200.1:9", "data")
	receive(t, server, "data")
	must(t, n.Neighbors.Set(n.neighbor(otherMAC)))
	must(t, n.Neighbors.Set(n.neighbor(n.peerMAC())))
	must(t, n.Neighbors.Remove(n.link.Attrs().Index, neighbor))
	must(t, n.Routes.Remove(prefix("10.77.200.1/32")))

	unrelated := n.foreign("192.168.1.0/24", unix.RTPROT_DHCP, 100)
	must(t, netlink.RouteAdd(unrelated))
	must(t, netlink.RouteDel(unrelated))
	must(t, netlink.NeighSet(n.static(neighbor)))
	silent(t, n.Dirty())
}

func TestDirty(t *testing.T) {
	for name, change := range map[string]func(*node){
		"MTU":           func(n *node) { must(n.t, netlink.LinkSetMTU(n.link, 1400)) },
		"carrier":       func(n *node) { n.peer.Do(func() { must(n.t, netlink.LinkSetDown(n.far)) }) },
		"address":       func(n *node) { must(n.t, netlink.AddrAdd(n.link, kerneltest.Address("10.78.0.1/32"))) },
		"forwarding":    func(n *node) { kerneltest.Sysctl(n.t, "ip_forward", "1") },
		"rp_filter":     func(n *node) { kerneltest.Sysctl(n.t, "conf/all/rp_filter", "1") },
		"default route": func(n *node) { must(n.t, netlink.RouteAdd(n.foreign("0.0.0.0/0", unix.RTPROT_DHCP, 100))) },
		"our route overwritten": func(n *node) {
			must(n.t, netlink.RouteReplace(n.foreign("10.77.200.1/32", unix.RTPROT_STATIC, metric)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, "/32")
			must(t, n.Routes.Set(n.route("10.77.200.1/32", neighbor)))
			change(n)
			await(t, n.Dirty())
		})
	}
}

func TestInterfaceStates(t *testing.T) {
	n := newNode(t, "/16")
	want := Interface{
		Name: "wlan0", Index: n.link.Attrs().Index, MTU: 1500,
		MAC: [6]byte(n.link.Attrs().HardwareAddr), Address: prefix("10.77.0.1/16"),
	}
	expect := func(state State, text string) (local []netip.Addr) {
		t.Helper()
		want.State = state
		got, err := Interfaces([]string{"wlan1", "wlan0"}, netip.Prefix{})
		must(t, err)
		equal(t, got.Interfaces, []Interface{{Name: "wlan1"}, want})
		equal(t, state.String(), text)
		return slices.DeleteFunc(got.Local, netip.Addr.Is6)
	}
	fallback := kerneltest.Address("169.254.3.4/16")
	fallback.Scope = unix.RT_SCOPE_LINK
	secondary := kerneltest.Address("10.77.0.7/16")
	must(t, netlink.AddrAdd(n.link, fallback))
	must(t, netlink.AddrAdd(n.link, secondary))
	equal(t, expect(Active, "active"), []netip.Addr{self, addr("10.77.0.7"), addr("127.0.0.1"), addr("169.254.3.4")})

	for _, address := range []*netlink.Addr{secondary, fallback, kerneltest.Address("10.77.0.1/16")} {
		must(t, netlink.AddrDel(n.link, address))
	}
	want.Address = netip.Prefix{}
	expect(NoAddress, "no IPv4 address")
	n.peer.Do(func() { must(t, netlink.LinkSetDown(n.far)) })
	expect(NoCarrier, "no carrier")
	must(t, netlink.LinkSetDown(n.link))
	expect(Down, "down")
	must(t, netlink.LinkDel(n.link))
	want = Interface{Name: "wlan0"}
	expect(Missing, "missing")
}

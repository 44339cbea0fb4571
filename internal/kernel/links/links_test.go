package links

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/kerneltest"
)

func TestInterfaceStates(t *testing.T) {
	n := kerneltest.NewNode(t, "/16")
	want := Interface{
		Name: "wlan0", Index: n.Link.Attrs().Index, MTU: 1500,
		MAC: [6]byte(n.Link.Attrs().HardwareAddr), Address: prefix("10.77.0.1/16"),
	}
	expect := func(state State, text string) (local []netip.Addr) {
		t.Helper()
		want.State = state
		got, err := Lookup([]string{"wlan1", "wlan0"}, netip.Prefix{})
		must(t, err)
		kerneltest.Equal(t, got.Interfaces, []Interface{{Name: "wlan1"}, want})
		kerneltest.Equal(t, state.String(), text)
		return slices.DeleteFunc(got.Local, netip.Addr.Is6)
	}
	fallback := kerneltest.Address("169.254.3.4/16")
	fallback.Scope = unix.RT_SCOPE_LINK
	secondary := kerneltest.Address("10.77.0.7/16")
	must(t, netlink.AddrAdd(n.Link, fallback))
	must(t, netlink.AddrAdd(n.Link, secondary))
	kerneltest.Equal(t, expect(Active, "active"), []netip.Addr{self, addr("10.77.0.7"), addr("127.0.0.1"), addr("169.254.3.4")})

	for _, address := range []*netlink.Addr{secondary, fallback, kerneltest.Address("10.77.0.1/16")} {
		must(t, netlink.AddrDel(n.Link, address))
	}
	want.Address = netip.Prefix{}
	expect(NoAddress, "no IPv4 address")
	n.Peer.Do(func() { must(t, netlink.LinkSetDown(n.Far)) })
	expect(NoCarrier, "no carrier")
	must(t, netlink.LinkSetDown(n.Link))
	expect(Down, "down")
	must(t, netlink.LinkDel(n.Link))
	want = Interface{Name: "wlan0"}
	expect(Missing, "missing")
}

func TestOnlyAStableIPv6AddressIsPicked(t *testing.T) {
	n := kerneltest.NewNode6(t)
	kerneltest.Sysctl6(t, "wlan0", "dad_transmits", 1000)
	kerneltest.AddAddress6(t, "fd00::1/64", func(a *netlink.Addr) { a.Flags = 0 })
	kerneltest.AddAddress6(t, "fd00::2/64", func(a *netlink.Addr) { a.ValidLft = 1000 })
	kerneltest.AddAddress6(t, "fd00::3/64", func(a *netlink.Addr) { a.ValidLft, a.PreferedLft = 1000, 1000 })
	kerneltest.Await(t, n.Conn.Dirty())
	for mesh, want := range map[netip.Prefix]netip.Prefix{
		{}: prefix("fd77::1/64"), prefix("fd00::/16"): prefix("fd00::3/64"), prefix("fd01::/16"): {},
	} {
		s, err := Lookup([]string{"wlan0"}, mesh)
		must(t, err)
		kerneltest.Equal(t, s.Interfaces[0].Address6, want)
		kerneltest.Equal(t, s.Interfaces[0].LinkLocal, addr("fe80::1"))
		kerneltest.Equal(t, s.Subnets, []netip.Prefix{prefix("10.77.0.1/32"), prefix("fd00::/64"), prefix("fd77::/64")})
	}
}

func FuzzParseMemberships(f *testing.F) {
	f.Add("Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n3\twlan0     :     1      V3\n\t\t\t\tE00101E0     1 0:00000000\t\t0\n")
	f.Fuzz(func(t *testing.T, listing string) {
		for index, groups := range parseMemberships(listing) {
			if index <= 0 || len(groups) > strings.Count(listing, "\n") || !groups[0].Is4() {
				t.Errorf("interface %d has %v", index, groups)
			}
		}
	})
}

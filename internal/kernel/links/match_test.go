package links

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"

	"meshd/internal/kernel/kerneltest"
)

func TestPatternsAndKinds(t *testing.T) {
	n := kerneltest.NewNode(t, "/16")
	named := func(name string) netlink.LinkAttrs { return netlink.LinkAttrs{Name: name} }
	bridge := &netlink.Bridge{LinkAttrs: named("br0")}
	for _, link := range []netlink.Link{
		bridge,
		&netlink.Vxlan{LinkAttrs: named("vx0"), VxlanId: 7},
		&netlink.Tuntap{LinkAttrs: named("wg0"), Mode: netlink.TUNTAP_MODE_TUN},
		&netlink.Tuntap{LinkAttrs: named("tap0"), Mode: netlink.TUNTAP_MODE_TAP},
		&netlink.Tuntap{LinkAttrs: named("meshd0"), Mode: netlink.TUNTAP_MODE_TUN},
	} {
		must(t, netlink.LinkAdd(link))
	}
	must(t, netlink.LinkSetMaster(n.Link, bridge))
	survey, err := Lookup([]string{"wg?", "odd[", "ppp*", "br0", "[blmtvw]*"}, netip.Prefix{})
	must(t, err)
	var got []string
	for _, i := range survey.Interfaces {
		got = append(got, fmt.Sprint(i.Name, " ", i.Tunnel))
	}
	kerneltest.Equal(t, got, []string{"wg0 true", "odd[ false", "br0 false", "vx0 true", "tap0 false"})
}

package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/config"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/links"
)

func TestNoInterfaceLosesItsPlaceToAnother(t *testing.T) {
	var r roster
	r.update(0, []string{"a", "b", "c"})
	r.update(time.Second, []string{"d", "c"})
	r.update(time.Minute, []string{"d", "c", "b"})
	kerneltest.Equal(t, r.names, []string{"a", "b", "c", "d"})
	r.update(time.Hour, []string{"e", "d", "c"})
	kerneltest.Equal(t, r.members(), []string{"e", "c", "d"})

	for round := range 3 {
		names := []string{"c"}
		for i := range config.MaxInterfaces {
			names = append(names, fmt.Sprint("ppp", round, "-", i))
		}
		kerneltest.Equal(t, r.update(time.Hour, names), names[config.MaxInterfaces:])
		kerneltest.Equal(t, len(r.names), config.MaxInterfaces)
		kerneltest.Equal(t, slices.Index(r.names, "c"), 2)
	}
}

func TestTheIdentityIsTheSameInAnyOrderOfArrival(t *testing.T) {
	active := func(name, address string) links.Interface {
		return links.Interface{Name: name, State: links.Active, Address: netip.MustParsePrefix(address)}
	}
	wlan0, wg1, wg2 := active("wlan0", "10.77.0.1/16"), active("wg1", "10.9.0.5/30"), active("wg2", "10.9.0.1/30")
	added := active("eth0", "10.1.0.1/30") // by a reload
	for want, set := range map[links.Interface][]links.Interface{wlan0: {wg1, wlan0, wg2, added}, wg2: {wg1, added, wg2}} {
		for first := range set {
			id := identity{order: []string{"wlan0", "wg*"}}
			var mesh []links.Interface
			var local []netip.Addr
			for _, iface := range slices.Concat(set[first:], set[:first]) {
				mesh, local = append(mesh, iface), append(local, iface.Address.Addr())
				id.choose(mesh, netip.Prefix{}, local)
			}
			kerneltest.Equal(t, id.addr, want.Address.Addr())

			id.choose([]links.Interface{added}, netip.Prefix{}, local) // a reload has removed the rest
			kerneltest.Equal(t, id.addr, want.Address.Addr())
			id.choose([]links.Interface{added}, netip.Prefix{}, []netip.Addr{added.Address.Addr()})
			kerneltest.Equal(t, id.addr, added.Address.Addr())
		}
	}
}

package route_test

import (
	"net/netip"
	"slices"
	"testing"

	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
)

func TestDeniedNetworksDoNotHideAFault(t *testing.T) {
	table, via, origin := newTable(), link(1), prototest.Addr(1)
	lan := netip.MustParsePrefix("192.168.1.0/24")
	table.SetFilter(0, route.Filter{Deny: []netip.Prefix{netip.MustParsePrefix("172.16.0.0/12")}})
	table.SetSurroundings(0, route.Surroundings{Subnets: []netip.Prefix{lan}})
	addr := netip.MustParseAddr("172.16.0.1")
	for range 1000 {
		table.ApplyUpdate(0, via, route.Advert{Prefix: route.Host(addr), Origin: origin, Seq: 7, Cost: 20, Zoned: true})
		addr = addr.Next()
	}
	table.ApplyUpdate(0, via, route.Advert{Prefix: lan, Origin: origin, Seq: 7, Cost: 20, Zoned: true})
	got := table.Refusals(0)
	if !slices.Contains(got, route.Refusal{Prefix: lan, Origin: origin, Cause: route.InsideSubnet}) || got[0].Cause != route.Denied {
		t.Errorf("got %v", got)
	}
}

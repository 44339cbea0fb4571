package route_test

import (
	"net/netip"
	"testing"

	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
)

func TestTheDefaultRouteMatchesOnlyWhatTheKernelWouldSendThere(t *testing.T) {
	table, own := newTable(), prototest.Addr(self)
	table.ApplyUpdate(0, link(1), route.Advert{Prefix: route.IPv4.Default(), Origin: prototest.Addr(1), Seq: 7, Cost: 20, Zoned: true})
	table.Settle(0)
	if e := table.Match(own); e == nil || !e.Own {
		t.Errorf("the node's own address matches %v", e)
	}
	table.SetSurroundings(0, route.Surroundings{Subnets: []netip.Prefix{netip.PrefixFrom(own, 16).Masked()}})
	if e := table.Match(prototest.Addr(200)); e != nil {
		t.Errorf("an unknown address in the node's subnet matches %v", e.Prefix)
	}
	if e := table.Match(netip.MustParseAddr("192.0.2.1")); e == nil || e.Prefix != route.IPv4.Default() {
		t.Errorf("an address outside matches %v", e)
	}
}

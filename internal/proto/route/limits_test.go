package route_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
)

// invent offers a table's worth of nodes from the address on, advertises those that are taken, and returns the next address.
func invent(now time.Duration, table *route.Table, via *route.Link, addr netip.Addr) netip.Addr {
	for range route.MaxEntries {
		table.ApplyUpdate(now, via, route.Advert{Prefix: route.Host(addr), Seq: 7, Cost: 20, Zoned: true})
		addr = addr.Next()
	}
	for _, e := range table.Settle(now) {
		table.Advertise(e)
	}
	return addr
}

func TestLostRoutesLeaveRoomAndKeepTheirFeasibilityDistances(t *testing.T) {
	first := netip.MustParseAddr("10.80.0.0")
	table, faulty, addr, now := newTable(), link(1), first, time.Duration(0)
	for ; now < route.Memory-20*time.Second; now += 20 * time.Second {
		addr = invent(now, table, faulty, addr)
		table.Forget(now, faulty)
		table.Settle(now)
	}
	if kept := len(table.Entries()); kept > 3*route.MaxEntries {
		t.Errorf("%d entries are kept", kept)
	}
	table.ApplyUpdate(now, link(2), advert(1, 20))
	table.ApplyUpdate(now, link(2), route.Advert{Prefix: route.Host(first), Seq: 7, Cost: 40, Zoned: true})
	table.Settle(now)
	if e := table.Find(destination); e == nil || e.Selected == nil {
		t.Error("a newcomer found no room")
	}
	if table.Find(route.Host(first)).Selected != nil {
		t.Error("an infeasible offer of the first lost route was selected")
	}
}

func TestAFullTableHasRoomForANeighbor(t *testing.T) {
	table := newTable()
	invent(0, table, link(1), netip.MustParseAddr("10.80.0.0"))
	table.AddDirect(0, link(2), prototest.Addr(2), 1, true, false)
	table.Settle(0)
	if e := table.Find(prototest.Host(2)); e == nil || e.Selected == nil {
		t.Error("there is no route to it")
	}
}

package route_test

import (
	"testing"
	"time"

	"meshd/internal/proto/route"
)

func TestASpareIsChosenByItsWeakestSignal(t *testing.T) {
	const unknown, floor = 0, -88
	type path struct {
		cost          route.Cost
		first, beyond int8 // dBm
	}
	for name, c := range map[string]struct {
		wins, loses path
		off         bool
	}{
		"a weak link further on":        {wins: path{25, -60, -60}, loses: path{20, -60, floor}},
		"a weak first link":             {wins: path{25, -60, -60}, loses: path{20, floor, -60}},
		"the less weak of two":          {wins: path{22, -60, floor + 7}, loses: path{20, -60, floor}},
		"no long detour":                {wins: path{20, -60, floor - 20}, loses: path{50, -60, -60}},
		"more than solid is no better":  {wins: path{20, -70, -70}, loses: path{21, -30, -30}},
		"unknown is not weak":           {wins: path{25, unknown, unknown}, loses: path{20, -60, floor}},
		"unknown is not the strongest":  {wins: path{20, -60, -60}, loses: path{20, unknown, unknown}},
		"off, cost decides":             {wins: path{20, -60, floor}, loses: path{25, -60, -60}, off: true},
		"off, signal still breaks ties": {wins: path{20, -60, -60}, loses: path{20, unknown, unknown}, off: true},
	} {
		table := newTable()
		table.SignalFloor, table.SparesBySignal = floor, !c.off
		offer := func(via *route.Link, p path) {
			a := advert(7, p.cost)
			via.Signal, a.Path.Signal = p.first, p.beyond
			table.Lease(0, via, a, time.Minute)
		}
		inUse, loser, winner := link(1), link(2), link(3)
		offer(inUse, path{15, floor, floor})
		table.Settle(0)
		e := table.Find(destination)
		table.Use(e, time.Minute)
		offer(loser, c.loses)
		offer(winner, c.wins)
		if table.Settle(0); e.Selected.Via != inUse {
			t.Errorf("%s: a weak signal moved traffic off a route that works", name)
		}
		table.Forget(0, inUse)
		if table.Settle(0); e.Selected.Via != winner {
			t.Errorf("%s: chose %+v", name, e.Selected)
		}
		table.Forget(0, winner)
		if table.Settle(0); e.Selected == nil {
			t.Errorf("%s: the only way is not used", name)
		}
	}
}

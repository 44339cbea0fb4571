package route_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

const self = 5

var destination = prototest.Host(99)

func newTable() *route.Table {
	table := route.NewTable(route.Settings{}, 1, new(tally.Counters))
	own := []netip.Addr{prototest.Addr(self)}
	table.SetAddresses(0, own, own)
	return table
}

func link(number byte) *route.Link {
	return &route.Link{LinkID: route.LinkID{Address: prototest.Addr(number)}, Node: prototest.Addr(number), Cost: route.Hop}
}

func advert(seq route.Seq, cost route.Cost) route.Advert {
	return route.Advert{Prefix: destination, Seq: seq, Cost: cost, Zoned: true}
}

// lostRoute returns a table that has advertised the destination at number 7 and cost 30, and then lost the route.
func lostRoute() *route.Table {
	table, via := newTable(), link(1)
	table.ApplyUpdate(0, via, advert(7, 20))
	table.Settle(0)
	table.Advertise(table.Find(destination))
	table.Forget(0, via)
	table.Settle(0)
	return table
}

func TestAnInfeasibleOfferIsNeverSelected(t *testing.T) {
	for _, c := range []struct {
		name     string
		from     byte
		advert   route.Advert
		feasible bool
	}{
		{"lower cost", self + 1, advert(7, 29), true},
		{"higher cost", self - 1, advert(7, 31), false},
		{"equal cost from a lower address", self - 1, advert(7, 30), true},
		{"equal cost from a higher address", self + 1, advert(7, 30), false},
		{"newer number at any cost", self + 1, advert(8, 5000), true},
		{"older number at any cost", self - 1, advert(6, 10), false},
	} {
		table := lostRoute()
		table.ApplyUpdate(0, link(c.from), c.advert)
		table.Settle(0)
		if selected := table.Find(destination).Selected != nil; selected != c.feasible {
			t.Errorf("%s: selected is %v", c.name, selected)
		}
	}
}

func TestTheFeasibilityDistanceOutlivesALostRoute(t *testing.T) {
	table := lostRoute()
	table.ApplyUpdate(0, link(2), advert(7, 40))
	table.Settle(route.Memory - time.Second)
	if table.Find(destination).Selected != nil {
		t.Error("an infeasible offer was selected while neighbors could still hold our advert")
	}
	table.Settle(route.Memory)
	if table.Find(destination).Selected == nil {
		t.Error("the feasibility distance was never dropped")
	}
}

// The test keeps its own record of the best advert, and holds each selected next hop to it.
func TestTheFeasibilityDistanceNeverWorsens(t *testing.T) {
	type distance struct {
		seq  route.Seq
		cost route.Cost
	}
	better := func(a, b distance) bool { return a.seq > b.seq || a.seq == b.seq && a.cost < b.cost }
	random, table := rand.New(rand.NewPCG(1, 0)), newTable()
	links := []*route.Link{link(self + 1), link(self + 2), link(self + 3)} // none wins a tie
	var ours distance
	theirs, selections := map[*route.Link]distance{}, 0
	for step := range 5000 {
		via := links[random.IntN(len(links))]
		switch random.IntN(4) {
		case 0:
			table.ApplyUpdate(0, via, route.Withdrawal(destination))
		case 1:
			via.Cost = route.Hop * route.Cost(1+random.IntN(5))
			table.LinkChanged(via)
		default:
			offered := distance{route.Seq(1 + step/50 + random.IntN(2)), route.Hop * route.Cost(1+random.IntN(20))}
			table.ApplyUpdate(0, via, advert(offered.seq, offered.cost))
			if better(offered, theirs[via]) {
				theirs[via] = offered
			}
		}
		table.Settle(0)
		e := table.Find(destination)
		if e == nil || e.Selected == nil {
			continue
		}
		selections++
		sent := table.Advertise(e)
		if advertised := (distance{sent.Seq, sent.Cost}); better(advertised, ours) {
			ours = advertised
		}
		if next := theirs[e.Selected.Via]; !better(next, ours) {
			t.Fatalf("step %d: we have advertised %v, and the next hop at best %v", step, ours, next)
		}
	}
	if selections < 1000 {
		t.Errorf("only %d steps had a route", selections)
	}
}

func TestAnotherOriginIsSelectedOnlyByASwitch(t *testing.T) {
	table, far, near := newTable(), link(1), link(2)
	network := netip.MustParsePrefix("192.168.7.0/24")
	table.ApplyUpdate(0, far, route.Advert{Prefix: network, Origin: prototest.Addr(91), Seq: 1, Cost: 90, Zoned: true})
	table.Settle(0)
	e := table.Find(network)
	table.Advertise(e)
	table.ApplyUpdate(0, near, route.Advert{Prefix: network, Origin: prototest.Addr(92), Seq: 500, Cost: 10, Zoned: true})
	table.Settle(time.Minute)
	if e.Selected != e.From(far) {
		t.Fatal("the origin changed without a switch")
	}
	table.SwitchOrigin(e, e.From(near))
	table.Settle(time.Minute)
	if e.Selected != e.From(near) {
		t.Error("the switch had no effect")
	}
}

func TestAnOfferThatCountsToInfinityBecomesInfeasible(t *testing.T) {
	// A neighbor that has forgotten the route may have learned it back from us under an older number.
	for name, seq := range map[string]route.Seq{"the same number": 7, "an older number first": 6} {
		table, via, offer := newTable(), link(1), advert(7, 20)
		rounds := 0
		for ; rounds < 10; rounds++ {
			table.ApplyUpdate(0, via, offer)
			table.Settle(0)
			e := table.Find(destination)
			if e.Selected == nil {
				break
			}
			offer = table.Advertise(e)
			offer.Cost, offer.Hops = offer.Cost+route.Hop, offer.Hops+1
			if rounds == 0 {
				offer.Seq = seq
			}
		}
		if rounds != 3 {
			t.Errorf("%s: the route went round a loop of two %d times", name, rounds)
		}
	}
}

func TestARouteIsWithdrawnWhereItsHopCountEnds(t *testing.T) {
	for hops, withdrawn := range map[uint8]bool{254: false, 255: true} {
		table, offer := newTable(), advert(7, 3000)
		offer.Hops = hops
		table.ApplyUpdate(0, link(1), offer)
		table.Settle(0)
		if sent := table.Advertise(table.Find(destination)); sent.Withdrawn() != withdrawn {
			t.Errorf("an offer of %d hops is passed on as %+v", hops, sent)
		}
	}
}

func TestADoubtedOfferIsJudgedByItsNextAdvertAlone(t *testing.T) {
	for _, doubted := range []bool{false, true} {
		table, via := newTable(), link(1)
		table.ApplyUpdate(0, via, advert(7, 20))
		table.Settle(0)
		e := table.Find(destination)
		table.Advertise(e)
		if doubted {
			table.Doubt(via)
		}
		table.ApplyUpdate(0, via, advert(7, 40))
		table.Settle(0)
		if selected := e.Selected != nil; selected == doubted {
			t.Errorf("doubted is %v, and selected is %v", doubted, selected)
		}
	}
}

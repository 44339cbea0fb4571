package erbor_test

import (
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/erbor"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const self, essential, leaf = 1, 2, 3

type node struct {
	*prototest.Node
	plane *erbor.Plane
}

// start returns a node with two neighbors, of which only one leads any further. It holds that one's first change.
func start() node {
	n := node{Node: prototest.New(self, essential, leaf)}
	relay := n.Neighbor(essential)
	relay.Links = append(relay.Links, wire.Link{Node: prototest.Addr(50), Heard: 255, Cost: route.Hop})
	n.plane = erbor.New(wire.Nodes, n.Table, n.Ifaces, n.Counters, n.Random)
	n.plane.Behave(n.Now, mode.Behavior{Originate: true, Learn: true, PassOn: true, Radius: 64, Periods: 1})
	n.Planes = []prototest.Plane{n.plane}
	n.Run(time.Second)
	n.hear(essential, change(1, offer(50)))
	return n
}

func (n node) hear(from byte, m wire.Message) prototest.Sent {
	n.plane.Receive(n.Now, n.Neighbor(from), &m)
	return n.Run(5 * time.Second)
}

func offer(number byte) route.Advert {
	return route.Advert{Prefix: prototest.Host(number), Seq: 1, Cost: route.Hop, Hops: 1, Zoned: true}
}

func change(version wire.Version, advert route.Advert) wire.Message {
	return wire.Message{Updates: []wire.Updates{{After: version - 1, Through: version, Adverts: []route.Advert{advert}}}}
}

func hello(head wire.Version) wire.Message {
	return wire.Message{Hello: &wire.Hello{Heads: [wire.Streams]wire.Version{wire.Nodes: head}}}
}

func TestAGapInAStreamIsFetchedUntilItIsFilled(t *testing.T) {
	for name, evidence := range map[string]wire.Message{"a later update": change(3, offer(52)), "a hello": hello(3)} {
		n := start()
		syncs := n.hear(essential, evidence)[essential].Syncs
		if len(syncs) < 2 || syncs[0].Since != 1 {
			t.Fatalf("after %s it sent %v", name, syncs)
		}
		repair := wire.Updates{After: 1, Through: 3, Adverts: []route.Advert{offer(51), offer(52)}}
		syncs = n.hear(essential, wire.Message{Updates: []wire.Updates{repair}})[essential].Syncs
		if len(syncs) > 0 || n.Table.Find(prototest.Host(51)) == nil {
			t.Errorf("after %s, the repair was not applied; it still sent %v", name, syncs)
		}
	}
}

func TestOnlyEssentialNeighborsAreFollowed(t *testing.T) {
	n := start()
	sent := n.hear(leaf, change(9, offer(60)))
	if n.Table.Find(prototest.Host(50)) == nil || n.Table.Find(prototest.Host(60)) != nil || len(sent[leaf].Syncs) > 0 {
		t.Errorf("it holds %d entries, and sent %v", len(n.Table.Entries()), sent)
	}
}

func TestHellosAloneKeepListedRoutesAndNothingIsResent(t *testing.T) {
	n := start()
	for end := n.Now + 2*route.MaxUnconfirmed; n.Now < end; {
		if sent := n.hear(essential, hello(1)); len(sent) > 0 {
			t.Fatalf("with no change it sent %v", sent)
		}
	}
	e := n.Table.Find(prototest.Host(50))
	if e.Selected == nil {
		t.Fatal("a confirmed route was dropped")
	}
	n.Run(route.MaxUnconfirmed + route.ShortLease)
	if e.Selected != nil {
		t.Error("an unconfirmed route was kept")
	}
}

func TestARepairSendsOnlyTheLatestChangeOfEachRoute(t *testing.T) {
	n := start()
	since := n.plane.Head()
	n.hear(essential, change(2, route.Withdrawal(prototest.Host(50))))
	n.hear(essential, change(3, offer(50)))
	runs := n.hear(leaf, wire.Message{Syncs: []wire.Sync{{Since: since}}})[leaf].Updates
	if len(runs) != 1 || runs[0].After != since || runs[0].Through != since+2 || len(runs[0].Adverts) != 1 || runs[0].Adverts[0].Withdrawn() {
		t.Errorf("for the changes after %d it sent %v", since, runs)
	}
}

func TestARouteKnownOnlyFromASearchIsNotListed(t *testing.T) {
	n := start()
	n.Table.Lease(n.Now, n.Link(leaf), offer(60), time.Minute)
	if sent := n.Run(5 * time.Second); n.Table.Find(prototest.Host(60)).Selected == nil || len(sent) > 0 {
		t.Errorf("sent %v", sent)
	}
}

func TestAnOldWithdrawalReachesANeighborThatSleptThroughIt(t *testing.T) {
	n := start()
	before := n.plane.Head()
	check := func(what string, m wire.Message, want ...bool) {
		t.Helper()
		var withdrawn []bool
		for _, run := range m.Updates {
			for _, advert := range run.Adverts {
				if advert.Prefix == prototest.Host(50) {
					withdrawn = append(withdrawn, advert.Withdrawn())
				}
			}
		}
		if !slices.Equal(withdrawn, want) {
			t.Errorf("in %s, withdrawn is %v", what, withdrawn)
		}
	}
	sync := func(since wire.Version) wire.Message {
		return n.hear(leaf, wire.Message{Syncs: []wire.Sync{{Since: since}}})[leaf]
	}
	rest := func(head wire.Version) {
		for end := n.Now + route.Memory; n.Now < end; {
			n.hear(essential, hello(head))
		}
		n.plane.Publish(n.Now, true)
	}
	n.hear(essential, change(2, route.Withdrawal(prototest.Host(50))))
	rest(2)
	check("a late repair", sync(before), true)
	check("the whole table", sync(0))
	check("the update that brings the route back", n.hear(essential, change(3, offer(50)))[prototest.Multicast], true, false)
	check("the whole table just after", sync(0), true, false)
	rest(3)
	check("the whole table long after", sync(0), false)
}

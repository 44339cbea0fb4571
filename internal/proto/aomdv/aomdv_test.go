package aomdv_test

import (
	"testing"
	"time"

	"meshd/internal/proto/aomdv"
	"meshd/internal/proto/prototest"
	"meshd/internal/proto/request"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	self = 1
	// Two neighbors lie toward the source, and two toward the target.
	back1, back2, ahead1, ahead2 = 2, 3, 4, 5
	source, target               = 80, 99

	moment = 100 * time.Millisecond
)

var searchID = wire.SearchID{Source: prototest.Addr(source), Number: 1}

type node struct {
	*prototest.Node
	plane *aomdv.Plane
}

func start() node {
	n := prototest.New(self, back1, back2, ahead1, ahead2)
	exchange := request.New(n.Table, n.Ifaces, n.Counters, n.Random)
	plane := aomdv.New(n.Table, exchange, n.Ifaces, n.Counters, n.Random)
	n.Planes = []prototest.Plane{exchange, plane}
	return node{n, plane}
}

// hearSearch delivers a copy that left the source through firstHop, and whose emptiest relay has the given energy.
func (n node) hearSearch(from, firstHop, sought byte, energy uint8) {
	n.plane.Receive(n.Now, n.Neighbor(from), &wire.Message{Searches: []wire.Search{{
		ID: searchID, Target: prototest.Addr(sought), HopLimit: 8,
		Hops: 2, Cost: 2 * route.Hop, FirstHop: prototest.Addr(firstHop), Path: route.Path{Energy: energy},
	}}})
}

func (n node) hearReply(from, firstHop byte) prototest.Sent {
	reply := wire.Reply{
		Advert: route.Advert{Prefix: prototest.Host(target), Seq: 1, Cost: route.Hop, Hops: 1},
		Lease:  time.Minute, Search: searchID, FirstHop: prototest.Addr(firstHop),
	}
	n.Table.Lease(n.Now, n.Link(from), reply.Advert, reply.Lease)
	n.Settle()
	n.plane.Receive(n.Now, n.Neighbor(from), &wire.Message{Replies: []wire.Reply{reply}})
	return n.Run(moment)
}

func TestASearchIsRelayedOnceAndLeavesNoRoute(t *testing.T) {
	n := start()
	entries, relayed := len(n.Table.Entries()), 0
	for _, from := range []byte{back1, back2, back1} {
		n.hearSearch(from, 70, target, 100)
		relayed += len(n.Run(moment)[prototest.Multicast].Searches)
	}
	if added := len(n.Table.Entries()) - entries; relayed != 1 || added != 0 {
		t.Errorf("relayed %d copies, and added %d entries", relayed, added)
	}
}

func TestRepliesFollowDisjointPaths(t *testing.T) {
	n := start()
	n.hearSearch(back1, 71, target, 100)
	n.hearSearch(back2, 72, target, 100)
	n.Run(moment)
	for i, want := range []struct {
		from, firstHop byte
		back1, back2   int
	}{{ahead1, 72, 0, 1}, {ahead2, 72, 1, 0}, {ahead1, 71, 0, 0}} {
		sent := n.hearReply(want.from, want.firstHop)
		if len(sent[back1].Replies) != want.back1 || len(sent[back2].Replies) != want.back2 {
			t.Errorf("reply %d went on as %v", i, sent)
		}
	}
}

func TestTheTargetAnswersTheFirstCopyAndThenTheBestEnergy(t *testing.T) {
	n := start()
	n.hearSearch(back1, 71, self, 20)
	n.hearSearch(back2, 71, self, 50)
	n.hearSearch(ahead1, 71, self, 90)
	sent := n.Run(time.Second)
	if len(sent[back1].Replies) != 1 || len(sent[back2].Replies) != 0 || len(sent[ahead1].Replies) != 1 {
		t.Errorf("sent %v", sent)
	}
}

func TestAHeldPacketIsReleasedByARouteOrRefusedWithoutOne(t *testing.T) {
	for _, found := range []bool{true, false} {
		n := start()
		n.plane.Hold(n.Now, prototest.Addr(target), []byte("packet"))
		if len(n.Run(moment)[prototest.Multicast].Searches) == 0 {
			t.Fatal("no search began")
		}
		if found {
			n.hearReply(ahead1, ahead1)
		}
		n.Run(30 * time.Second)
		if released, refused := n.plane.TakePackets(); len(released)+len(refused) != 1 || (len(released) == 1) != found {
			t.Errorf("found is %v: released %q, refused %q", found, released, refused)
		}
	}
}

package request_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/prototest"
	"meshd/internal/proto/request"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	self, upstream, downstream = 1, 2, 3
	moment                     = 100 * time.Millisecond
)

var destination = prototest.Host(99)

type node struct {
	*prototest.Node
	exchange *request.Exchange
}

// start returns a node that reaches the destination through downstream, under sequence number 7.
func start() node {
	n := prototest.New(self, upstream, downstream)
	exchange := request.New(n.Table, n.Ifaces, n.Counters, n.Random)
	n.Planes = []prototest.Plane{exchange}
	n.Table.ApplyUpdate(n.Now, n.Link(downstream), route.Advert{Prefix: destination, Seq: 7, Cost: 20, Zoned: true})
	n.Settle()
	return node{n, exchange}
}

func (n node) hear(from byte, m wire.Message) prototest.Sent {
	for _, reply := range m.Replies {
		n.exchange.Reply(n.Now, n.Link(from), reply)
	}
	n.Settle()
	n.exchange.Receive(n.Now, n.Neighbor(from), &m)
	return n.Run(moment)
}

func requestFor(prefix netip.Prefix, seq route.Seq, hopLimit uint8) wire.Message {
	return wire.Message{Requests: []wire.Request{{Prefix: prefix, Seq: seq, Asker: prototest.Addr(upstream), HopLimit: hopLimit, Busy: true}}}
}

func TestAStarvedNodeRequestsANumberThatMakesAnOfferFeasible(t *testing.T) {
	n := start()
	e := n.Table.Find(destination)
	n.Table.Advertise(e)
	n.Table.Use(e, n.Now+time.Minute)
	n.Table.ApplyUpdate(n.Now, n.Link(upstream), route.Advert{Prefix: destination, Seq: 7, Cost: 80, Zoned: true})
	n.Table.Forget(n.Now, n.Link(downstream))
	requests := n.Run(time.Second)[upstream].Requests
	if e.Selected != nil || len(requests) == 0 || requests[0].Seq != 8 {
		t.Fatalf("selected %v, and requested %v", e.Selected, requests)
	}
	n.hear(upstream, wire.Message{Replies: []wire.Reply{{Advert: route.Advert{Prefix: destination, Seq: 8, Cost: 80}, Lease: time.Minute}}})
	requests = n.Run(10 * time.Second)[upstream].Requests
	if e.Selected == nil || len(requests) > 0 {
		t.Errorf("after the reply: selected %v, and requested %v", e.Selected, requests)
	}
}

func TestOnlyTheOriginRaisesItsSequenceNumber(t *testing.T) {
	n := start()
	next := n.Table.Self.Seq.Next()
	if replies := n.hear(upstream, requestFor(prototest.Host(self), next, 8))[upstream].Replies; len(replies) != 1 || replies[0].Seq != next {
		t.Errorf("the origin replied %v", replies)
	}

	sent := n.hear(upstream, requestFor(destination, 8, 8))
	if forwarded := sent[downstream].Requests; len(sent[upstream].Replies) > 0 || len(forwarded) != 1 || forwarded[0].HopLimit != 7 {
		t.Fatalf("a relay with an older number sent %v", sent)
	}
	reply := wire.Reply{Advert: route.Advert{Prefix: destination, Seq: 8, Cost: 20}, Lease: time.Minute}
	if replies := n.hear(downstream, wire.Message{Replies: []wire.Reply{reply}})[upstream].Replies; len(replies) != 1 || replies[0].Seq != 8 {
		t.Errorf("the reply did not retrace the request: %v", replies)
	}
}

func TestARequestStopsAtItsHopLimit(t *testing.T) {
	if sent := start().hear(upstream, requestFor(destination, 8, 1)); len(sent) > 0 {
		t.Errorf("sent %v", sent)
	}
}

func TestAPrecursorHearsOfALossUntilItsLeaseEnds(t *testing.T) {
	for _, expired := range []bool{false, true} {
		n := start()
		granted := n.hear(upstream, requestFor(destination, 7, 8))[upstream].Replies
		if len(granted) != 1 {
			t.Fatalf("granted %v", granted)
		}
		if expired {
			n.Run(granted[0].Lease)
		}
		n.Table.Forget(n.Now, n.Link(downstream))
		notices := n.Run(time.Second)[upstream].Replies
		if told := len(notices) == 1 && notices[0].Withdrawn(); told == expired {
			t.Errorf("expired is %v, and it was sent %v", expired, notices)
		}
	}
}

func TestANodeThatRelaysAnOriginSwitchAbandonsItsOwn(t *testing.T) {
	network, old, other := netip.MustParsePrefix("192.168.7.0/24"), prototest.Addr(91), prototest.Addr(92)
	for _, relays := range []bool{false, true} {
		n := start()
		n.Table.ApplyUpdate(n.Now, n.Link(downstream), route.Advert{Prefix: network, Origin: old, Seq: 1, Cost: 20, Zoned: true})
		n.Settle()
		e := n.Table.Find(network)
		n.Table.Advertise(e)
		offer := route.Advert{Prefix: network, Origin: other, Seq: 1, Cost: 20, Zoned: true}
		n.Table.ApplyUpdate(n.Now, n.Link(upstream), offer)
		n.exchange.RequestOriginSwitch(n.Now, e, e.From(n.Link(upstream)), false)
		ours := n.Run(moment)[upstream].OriginSwitches[0]

		want := other
		if relays {
			theirs := wire.OriginSwitch{ID: wire.SearchID{Source: prototest.Addr(upstream)}, Prefix: network, Origin: old, Seq: 1, HopLimit: 8}
			n.hear(upstream, wire.Message{OriginSwitches: []wire.OriginSwitch{theirs}})
			want = old
		}
		offer.Seq++
		n.hear(upstream, wire.Message{Replies: []wire.Reply{{Advert: offer, Lease: route.ShortLease, Search: ours.ID}}})
		if e.Selected.Origin != want {
			t.Errorf("relays is %v, and the origin is %v", relays, e.Selected.Origin)
		}
	}
}

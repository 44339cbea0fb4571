package flood_test

import (
	"testing"
	"time"

	"meshd/internal/proto/flood"
	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const futureTopic wire.Topic = 200

// between returns node 1, between nodes 2 and 3.
func between() (*prototest.Node, *flood.Plane) {
	n := prototest.New(1, 2, 3)
	n.Neighbor(2).Hello.Floods, n.Neighbor(3).Hello.Floods = true, true
	p := flood.New(n.Table, n.Ifaces, n.Counters, n.Random)
	n.Planes = append(n.Planes, p)
	return n, p
}

func copyOf(number uint32) *wire.Message {
	return &wire.Message{Floods: []wire.Flood{{ID: wire.FloodID{Origin: prototest.Addr(9), Number: number}, Topic: futureTopic, Body: "\x00\xff"}}}
}

func TestAnUnknownTopicIsPassedOnUnchanged(t *testing.T) {
	n, p := between()
	p.Receive(n.Now, n.Neighbor(2), copyOf(1))
	want := copyOf(1).Floods[0]
	want.Hops++
	if sent := n.Run(time.Second)[prototest.Multicast].Floods; len(sent) != 2 || sent[0] != want {
		t.Errorf("for a neighbor that stays silent it sent %+v, want two of %+v", sent, want)
	}
}

func TestAFloodIsDeliveredOnceAndNotSentToThoseWhoHaveIt(t *testing.T) {
	n, p := between()
	delivered := 0
	p.Subscribe(futureTopic, func(time.Duration, wire.Flood, *route.Link) { delivered++ })
	for range 2 {
		p.Receive(n.Now, n.Neighbor(2), copyOf(1))
		p.Receive(n.Now, n.Neighbor(3), copyOf(1))
		if sent := n.Run(time.Second); len(sent) != 0 || delivered != 1 {
			t.Fatalf("delivered %d times, and sent %+v", delivered, sent)
		}
	}
}

func TestNothingIsSentForAnOlderRelease(t *testing.T) {
	n, p := between()
	n.Neighbor(3).Hello.Floods = false
	p.Receive(n.Now, n.Neighbor(2), copyOf(1))
	if sent := n.Run(time.Second); len(sent) != 0 {
		t.Errorf("sent %+v", sent)
	}
}

func TestOneOriginCannotFillTheAir(t *testing.T) {
	n, p := between()
	for number := range uint32(1000) {
		p.Receive(n.Now, n.Neighbor(2), copyOf(number))
	}
	if sent := n.Run(time.Second)[prototest.Multicast].Floods; len(sent) > 32 || n.Counters.Dropped[tally.FloodBudget] < 984 {
		t.Errorf("sent %d copies, and dropped %d floods", len(sent), n.Counters.Dropped[tally.FloodBudget])
	}
	p.Send(n.Now, futureTopic, "ours")
	if sent := n.Run(time.Second)[prototest.Multicast].Floods; len(sent) == 0 {
		t.Error("another origin's flood was not sent")
	}
}

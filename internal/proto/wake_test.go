package proto_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

func TestPacketsThatWaitedThroughASleepRenewNothing(t *testing.T) {
	b, far := befriend(t), offer(netip.MustParseAddr("10.77.0.9"))
	b.say(&wire.Message{Updates: []wire.Updates{{Through: 1, Adverts: []route.Advert{far}}}})
	if b.routes() != 2 {
		t.Fatalf("got %d routes before the sleep", b.routes())
	}
	b.now += 10 * time.Minute
	us := wire.Link{Node: self, BootTag: b.bootTag, Heard: 255, Cost: route.Hop}
	for range 10 {
		b.say(&wire.Message{
			Hello:   &wire.Hello{Interval: 20 * time.Second, Seq: 1, Heads: [wire.Streams]wire.Version{wire.Nodes: 1}},
			Links:   []wire.Links{{Links: []wire.Link{us}}},
			Replies: []wire.Reply{{Advert: far, Lease: time.Minute}},
		})
		if b.routes() > 0 {
			t.Fatalf("got %d routes after it", b.routes())
		}
	}
	b.offersUntil(self, b.now+time.Second)
	if b.greet(peer); b.routes() != 1 {
		t.Errorf("got %d routes once the neighbor was heard afresh", b.routes())
	}
}

package proto_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

func TestAnOvertakenReplyReplacesAListedOfferOnlyIfItsNumberIsNewer(t *testing.T) {
	listed := offer(netip.MustParseAddr("10.77.0.9"))
	newer, costlier := listed, listed
	newer.Seq, costlier.Cost = listed.Seq.Next(), 2*listed.Cost
	for name, c := range map[string]struct{ reply, want route.Advert }{
		"a newer number":  {newer, newer},
		"the same number": {costlier, listed},
		"a withdrawal":    {route.Withdrawal(listed.Prefix), listed},
	} {
		b := befriend(t)
		late := b.encode(peer, &wire.Message{Replies: []wire.Reply{{Advert: c.reply, Lease: 30 * time.Second}}})
		b.say(&wire.Message{Updates: []wire.Updates{{Through: 1, Adverts: []route.Advert{listed}}}})
		b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: peer}, Multicast: false, Data: late})
		b.Advance(b.now)
		var got route.Advert
		for entry := range b.Routes() {
			if entry.Prefix == listed.Prefix {
				got = entry.Selected.Advert
			}
		}
		if got.Seq != c.want.Seq || got.Cost != c.want.Cost {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

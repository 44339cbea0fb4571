package claim_test

import (
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/claim"
	"meshd/internal/proto/prototest"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// settled returns the plane of node 1, which has had an automatic address and the neighbor 2 for some minutes.
func settled() (*prototest.Node, *claim.Plane) {
	n := prototest.New(1, 2)
	p := claim.New(n.Table, n.Ifaces, n.Counters, n.Random)
	p.SetPool(n.Now, claim.Pool{Prefix: netip.MustParsePrefix("10.77.0.0/16"), Hardware: 1})
	n.Planes = []prototest.Plane{p}
	n.Run(3 * time.Minute)
	return n, p
}

func TestARecordingDoesNotMoveASettledNode(t *testing.T) {
	n, p := settled()
	twin, header := route.LinkID{Address: prototest.Addr(1)}, wire.Header{Boot: n.Ifaces.Boot + 1}
	m := &wire.Message{
		Conflicts: []netip.Addr{twin.Address},
		Disputes:  []wire.Dispute{{Address: twin.Address, Rank: wire.RankFixed, Boot: header.Boot, Against: n.Ifaces.Boot + 2}},
	}
	for range 30 {
		p.Overhear(n.Now, twin, header, m, false)
		if sent := n.Run(3 * time.Second); p.TakeMove().IsValid() || len(sent[prototest.Multicast].Searches) > 0 {
			t.Fatal("it has moved, or flooded a claim")
		}
	}
	m.Disputes[0].Against = n.Ifaces.Boot
	p.Overhear(n.Now, twin, header, m, false)
	if !p.TakeMove().IsValid() {
		t.Error("it does not yield to a live twin")
	}
}

func TestBeingSearchedForRenewsTheClaimNowAndThen(t *testing.T) {
	n, p := settled()
	claims := 0
	for range 60 {
		p.Receive(n.Now, n.Neighbor(2), &wire.Message{Searches: []wire.Search{{ID: wire.SearchID{Source: prototest.Addr(9)}, Target: prototest.Addr(1)}}})
		claims += len(n.Run(3 * time.Second)[prototest.Multicast].Searches)
	}
	if claims != 4 {
		t.Errorf("%d searches in three minutes, want two claims and their probes", claims)
	}
}

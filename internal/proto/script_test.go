package proto_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// The steps of a script. Each takes one byte, whose other bits choose a prefix, a neighbor and a detail.
const (
	offerAsNetwork = iota
	offerAsNode
	withdraw
	lease
	question
	sendData
	pause // until now, all packets came in one batch
	wait
	stepKinds
)

// step encodes one step about the first prefix.
func step(kind, neighbor, detail byte) byte {
	return kind | neighbor<<5 | detail<<6
}

// play has two neighbors say what a script tells them to, about a few prefixes that each change roles.
// Bytes mutated at random seldom make the well-formed sequences that outlive a timer or an entry.
func play(t *testing.T, script []byte) {
	b, other := befriend(t), netip.MustParseAddr("10.77.0.6")
	b.greet(other)
	neighbors, targets := [...]netip.Addr{peer, other}, prefixes("10.99.0.9/32 10.77.0.6/32 192.168.5.0/24 0.0.0.0/0")
	var versions [len(neighbors)][wire.Streams]wire.Version
	for _, s := range script[:min(len(script), 200)] {
		prefix, who, detail := targets[s>>3&3], s>>5&1, s>>6
		from, origin := neighbors[who], netip.AddrFrom4([4]byte{10, 77, 0, 8 + who})
		advert := network(prefix, origin)
		advert.Cost <<= 2 * (detail & 1)
		var m wire.Message
		update := func(stream wire.Stream, advert route.Advert) {
			versions[who][stream]++
			m.Updates = []wire.Updates{{Stream: stream, After: versions[who][stream] - 1, Through: versions[who][stream], Adverts: []route.Advert{advert}}}
		}
		switch s % stepKinds {
		case offerAsNetwork:
			update(wire.Networks, advert)
		case offerAsNode:
			advert.Origin = netip.Addr{}
			update(wire.Nodes, advert)
		case withdraw:
			update(wire.Stream(detail&1), route.Withdrawal(prefix))
		case lease:
			if detail >= 2 {
				advert.Origin = netip.Addr{}
			}
			m.Replies = []wire.Reply{{Advert: advert, Lease: 5 * time.Second}}
		case question:
			m.Requests = []wire.Request{{Prefix: prefix, Origin: origin, Seq: route.Seq(detail), Asker: from, HopLimit: 8, Busy: true}}
			m.OriginSwitches = []wire.OriginSwitch{{ID: wire.SearchID{Source: from}, Prefix: prefix, Origin: origin, HopLimit: 8}}
		case sendData:
			b.Handle(b.now, proto.NoRoute{Destination: prefix.Addr()})
			b.Handle(b.now, proto.TrafficMetered{Traffic: []proto.Traffic{{Destination: prefix.Addr(), Packets: 9, Bytes: 900}}})
		case pause:
			b.offersUntil(self, b.now+1)
		case wait:
			b.offersUntil(self, b.now+200*time.Millisecond<<detail)
		}
		m.Hello = &wire.Hello{Interval: 30 * time.Second, Seq: 1, Originates: true, PassesOn: true, Willing: true, Heads: versions[who]}
		b.number++
		b.Handle(b.now, proto.PacketReceived{From: route.LinkID{Address: from}, Multicast: true, Data: b.encode(from, &m)})
	}
	b.runOut(t, b.now+route.Memory+10*time.Minute)
	if left := b.routes(); left > 0 {
		t.Errorf("%d routes outlive their neighbors", left)
	}
}

// A switch to a nearer origin is pending when the network turns into a node's address, and then goes altogether.
var recastUnderAPendingSwitch = []byte{
	step(offerAsNetwork, 0, 1), step(wait, 0, 0), step(offerAsNetwork, 1, 0), step(pause, 0, 0),
	step(withdraw, 0, 1), step(withdraw, 1, 1), step(offerAsNode, 0, 0), step(withdraw, 0, 0),
}

func FuzzScript(f *testing.F) {
	f.Add(recastUnderAPendingSwitch)
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		script := make([]byte, 60)
		for i := range script {
			script[i] = byte(random.Uint32())
		}
		f.Add(script)
	}
	f.Fuzz(play)
}

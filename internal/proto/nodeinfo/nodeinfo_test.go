package nodeinfo_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"meshd/internal/proto/flood"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/prototest"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// asking returns node 1, which has just called the roll. Node 2 is its neighbor.
func asking() (*prototest.Node, *nodeinfo.Plane) {
	n := prototest.New(1, 2)
	floods := flood.New(n.Table, n.Ifaces, n.Counters, n.Random)
	engine := nodeinfo.Engine{Describe: func(*wire.Card) {}, Seek: func(time.Duration, netip.Addr) {}}
	p := nodeinfo.New(engine, n.Table, n.Ifaces, floods, n.Counters, n.Random)
	n.Planes = append(n.Planes, floods, p)
	p.Ask(n.Now)
	return n, p
}

func answer(node netip.Addr, card []byte) *wire.Message {
	return &wire.Message{Info: wire.Info{Batches: []wire.Batch{{Parts: []wire.Part{{PartID: wire.PartID{Node: node}, Count: 1, Data: string(card)}}}}}}
}

func TestANameFromTheAirIsALabelOrNothing(t *testing.T) {
	for name, valid := range map[string]bool{
		"mill": true, "2nd-roof": true, strings.Repeat("a", wire.MaxText): true,
		"a b": false, "a\n10.0.0.1 b": false, "bank.example": false, "<b>": false, "\x1b[2J": false, "mühle": false, "Mill": false,
		"-a": false, "a-": false, "1234": false, "localhost": false, "wpad": false,
	} {
		n, p := asking()
		p.Receive(n.Now, n.Neighbor(2), answer(prototest.Addr(2), wire.EncodeCard(&wire.Card{Name: name})))
		other := p.Nodes(n.Now)[1]
		if other.State != nodeinfo.Answered || (other.Name != "") != valid || (len(p.Names(n.Now)) > 0) != valid {
			t.Errorf("%q is listed as %q, and the names are %v", name, other.Name, p.Names(n.Now))
		}
	}
}

func TestOnlyPossibleNodesAreListedAndOnlySoMany(t *testing.T) {
	n, p := asking()
	card := wire.EncodeCard(&wire.Card{Name: "mill"})
	for _, addr := range []string{"127.0.0.1", "224.0.0.1", "0.0.0.0", "fd00::1", "10.77.0.1"} {
		p.Receive(n.Now, n.Neighbor(2), answer(netip.MustParseAddr(addr), card))
	}
	if nodes := p.Nodes(n.Now); len(nodes) != 2 || len(p.Names(n.Now)) > 0 {
		t.Fatalf("listed: %+v", nodes)
	}
	for addr, i := prototest.Addr(3), 0; i < 10_000; addr, i = addr.Next(), i+1 {
		p.Receive(n.Now, n.Neighbor(2), answer(addr, card))
	}
	if listed := len(p.Nodes(n.Now)); listed > 2049 || n.Counters.Dropped[tally.TableFull] == 0 || n.Counters.Dropped[tally.FloodBudget] == 0 {
		t.Errorf("%d are listed, and the drops are %v", listed, n.Counters.Dropped)
	}
}

// FuzzPlane gives a node any packet, from a neighbor and from afar. It must not fail, and must fall silent again.
func FuzzPlane(f *testing.F) {
	far := prototest.Addr(9)
	m := answer(far, wire.EncodeCard(&wire.Card{Name: "mill", Links: []wire.CardLink{{Node: prototest.Addr(8)}}}))
	m.Floods = []wire.Flood{{ID: wire.FloodID{Origin: far}, Topic: wire.TopicRollCall}}
	m.Info.Traces = []wire.Trace{{ID: wire.TraceID{Asker: far}, Target: prototest.Addr(1)}}
	m.Info.Waypoints = []wire.Waypoint{{ID: wire.TraceID{Asker: far, Back: true}, Node: far}}
	f.Add(wire.Encode(1400, func() wire.Header { return wire.Header{} }, m)[0].Data)
	f.Fuzz(func(t *testing.T, packet []byte) {
		_, m, _, err := wire.Decode(packet)
		if err != nil {
			return
		}
		n, p := asking()
		p.Receive(n.Now, n.Neighbor(2), &m)
		p.ReceiveRouted(n.Now, far, &m)
		n.Run(25 * time.Second)
		if p.Nodes(n.Now); p.Asking() || p.Next() < n.Now+time.Hour {
			t.Errorf("it is still busy at %v", p.Next())
		}
	})
}

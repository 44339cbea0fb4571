//go:build deploy

package wireshark

import (
	"fmt"
	"net/netip"
	"strings"

	"meshd/internal/proto/wire"
)

var (
	asker, answerer = netip.MustParseAddr("10.0.0.7"), netip.MustParseAddr("10.0.0.8")

	floods = []wire.Flood{{ID: wire.FloodID{Origin: asker, Number: 1}, Hops: 2, Topic: 3, Body: "ab"}}
	nodes  = wire.Info{
		Batches:  []wire.Batch{{Number: 4, Listen: true, Parts: []wire.Part{{PartID: wire.PartID{Node: answerer, Serial: 5, Index: 1}, Count: 2, Data: "cd"}}}},
		Receipts: []uint16{6},
		Traces:   []wire.Trace{{ID: wire.TraceID{Asker: asker, Number: 7, Back: true}, Target: answerer, Hops: 8}},
		Waypoints: []wire.Waypoint{{
			ID: wire.TraceID{Asker: asker, Number: 9}, Returning: true, Opaque: true, Hops: 10, Node: answerer, Next: asker,
			Cost: 11, Rate: 12, Signal: -13, Name: "m", Interface: "w",
		}},
	}
)

func (f fields) nodes(m *wire.Message) {
	bytes := func(name, value string) {
		if value != "" {
			f.add("", name, strings.ReplaceAll(fmt.Sprintf("% x", value), " ", ":"))
		}
	}
	for _, flood := range m.Floods {
		f.add("flood.", "origin number hops topic", flood.ID.Origin, flood.ID.Number, flood.Hops, flood.Topic)
		bytes("flood.body", flood.Body)
	}
	for _, batch := range m.Info.Batches {
		f.add("batch.", "listen number", batch.Listen, batch.Number)
		for _, part := range batch.Parts {
			f.add("card.", "node serial part parts", part.Node, part.Serial, part.Index, part.Count)
			bytes("card.data", part.Data)
		}
	}
	for _, number := range m.Info.Receipts {
		f.add("receipt.", "number", number)
	}
	for _, t := range m.Info.Traces {
		f.add("trace.", "back asker number target hops", t.ID.Back, t.ID.Asker, t.ID.Number, t.Target, t.Hops)
	}
	for _, s := range m.Info.Waypoints {
		f.add("waypoint.", "back returning arrived opaque asker number hops", s.ID.Back, s.Returning, s.Arrived, s.Opaque, s.ID.Asker, s.ID.Number, s.Hops)
		f.add("waypoint.", "node next spare cost rate signal", s.Node, s.Next, s.Spare, s.Cost, 100*int(s.Rate), s.Signal)
		bytes("waypoint.name", s.Name)
		bytes("waypoint.interface", s.Interface)
	}
}

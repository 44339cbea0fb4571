package wire

import (
	"net/netip"

	"meshd/internal/proto/route"
)

// Limits on what a node says of itself.
const (
	// PartSize is the most of a card that one Part carries, so that a Batch of one fits MinRoom.
	PartSize = 180
	// MaxParts is how many a card may have.
	MaxParts = 16
	// MaxText is the longest name, version or interface name, in bytes. It is the limit of a DNS label.
	MaxText = 63

	partOverhead = 10 // with an IPv4 address
)

// Info holds the records of roll calls and traces. They go to a neighbor, or are routed to a node further off.
type Info struct {
	Batches   []Batch
	Receipts  []uint16 // the numbers of batches that have arrived
	Traces    []Trace
	Waypoints []Waypoint
}

// Batch is parts of cards on their way to an asker. It is repeated until its receipt comes.
type Batch struct {
	Number uint16
	Listen bool // the sender wants the cards of the present roll call too
	Parts  []Part
}

// Part is a piece of an encoded Card. Relays do not read it.
type Part struct {
	PartID
	Count uint8
	Data  string
}

// PartID names a Part.
type PartID struct {
	Node   netip.Addr
	Serial uint16 // differs among a node's cards
	Index  uint8
}

// BatchRoom is how many bytes of parts fit in a packet of the given size.
func BatchRoom(room int) int { return room - overhead - 4 }

// Size is what the part takes of BatchRoom.
func (p Part) Size() int { return partOverhead + len(p.Data) }

// TraceID names one direction of one trace.
type TraceID struct {
	Asker  netip.Addr
	Number uint16
	Back   bool
}

// Trace follows selected routes to Target, and from there back to the asker. Each node on the way returns a Waypoint.
type Trace struct {
	ID     TraceID
	Target netip.Addr
	Hops   uint8
}

// Waypoint is what one node does with packets for the end of a Trace. It retraces the way by which that came.
type Waypoint struct {
	ID        TraceID
	Returning bool // it is on the outward way, which a waypoint of the way back joins at the target
	Arrived   bool // Node is the end
	Opaque    bool // Next runs a release that cannot be traced
	Hops      uint8

	Node, Next, Spare netip.Addr // with no route, Next is invalid
	Cost              route.Cost
	Rate              route.Bandwidth // 0 if unknown
	Signal            int8            // likewise
	Name, Interface   string
}

func (p *packer) info(n *Info) {
	var w writer
	for _, number := range n.Receipts {
		p.add(typeReceipt, w.u16(number))
	}
	for _, b := range n.Batches {
		body := w.u8(flags(b.Listen)).u16(b.Number).u8(uint8(len(b.Parts)))
		for _, part := range b.Parts {
			body = body.addr(part.Node).u16(part.Serial).u8(part.Index).u8(part.Count).text(part.Data)
		}
		p.add(typeBatch, body)
	}
	for _, t := range n.Traces {
		p.add(typeTrace, w.u8(flags(t.ID.Back)).addr(t.ID.Asker).u16(t.ID.Number).addr(t.Target).u8(t.Hops))
	}
	for _, s := range n.Waypoints {
		p.add(typeWaypoint, w.u8(flags(s.ID.Back, s.Returning, s.Arrived, s.Opaque)).addr(s.ID.Asker).u16(s.ID.Number).u8(s.Hops).
			addr(s.Node).addr(s.Next).addr(s.Spare).u16(uint16(s.Cost)).u16(uint16(s.Rate)).u8(uint8(s.Signal)).text(s.Name).text(s.Interface))
	}
}

// with returns the records with one more.
func (n Info) with(t recordType, r *reader) Info {
	switch t {
	case typeBatch:
		n.Batches = append(n.Batches, r.batch())
	case typeReceipt:
		n.Receipts = append(n.Receipts, r.u16())
	case typeTrace:
		var trace Trace
		r.flags(&trace.ID.Back)
		trace.ID.Asker, trace.ID.Number, trace.Target, trace.Hops = r.addr(), r.u16(), r.addr(), r.u8()
		n.Traces = append(n.Traces, trace)
	case typeWaypoint:
		n.Waypoints = append(n.Waypoints, r.waypoint())
	}
	return n
}

func (r *reader) batch() (b Batch) {
	r.flags(&b.Listen)
	b.Number = r.u16()
	for n := r.u8(); n > 0 && !r.broken && !r.foreign; n-- {
		part := Part{PartID: PartID{r.addr(), r.u16(), r.u8()}, Count: r.u8(), Data: r.text(PartSize)}
		r.require(part.Index < part.Count && part.Count <= MaxParts)
		b.Parts = append(b.Parts, part)
	}
	return b
}

func (r *reader) waypoint() (s Waypoint) {
	r.flags(&s.ID.Back, &s.Returning, &s.Arrived, &s.Opaque)
	s.ID.Asker, s.ID.Number, s.Hops = r.addr(), r.u16(), r.u8()
	s.Node, s.Next, s.Spare = r.addr(), r.optionalAddr(), r.optionalAddr()
	s.Cost, s.Rate, s.Signal = route.Cost(r.u16()), route.Bandwidth(r.u16()), int8(r.u8())
	s.Name, s.Interface = r.text(MaxText), r.text(MaxText)
	return s
}

// text writes a length and at most 255 bytes.
func (w writer) text(s string) writer { return append(w.u8(uint8(len(s))), s...) }

func (r *reader) text(most int) string {
	n := int(r.u8())
	r.require(n <= most && n <= len(r.rest))
	if r.broken || r.foreign {
		return ""
	}
	return string(r.take(n))
}

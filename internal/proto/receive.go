package proto

import (
	"errors"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

func (e *Engine) receive(now time.Duration, packet PacketReceived) {
	if now < e.drainedAt {
		return
	}
	header, m, kind, err := wire.Decode(packet.Data)
	switch {
	case errors.Is(err, wire.ErrVersion):
		e.counters.Drop(tally.UnknownVersion)
		return
	case err != nil:
		e.counters.Drop(tally.Malformed)
		return
	}
	e.received[kind].Packets++
	e.received[kind].Bytes += uint64(wire.IPAndUDP + len(packet.Data))
	if packet.Multicast || m.Copy != nil {
		e.claims.Overhear(now, packet.From, header, &m, true)
	}
	if n := e.ifaces.Hear(now, packet.From, packet.Multicast, header, &m); n != nil {
		e.dispatch(now, n, n.Overtook(header), &m)
	}
}

// overhear lets twins find each other, of which only one can prove itself to a neighbor.
func (e *Engine) overhear(now time.Duration, packet UnprovenPacket) {
	if header, m, _, err := wire.Decode(packet.Data); err == nil && now >= e.drainedAt {
		e.claims.Overhear(now, packet.From, header, &m, false)
	}
}

// dispatch shows the planes a neighbor's message. overtaken says that a later multicast of its has been heard already.
func (e *Engine) dispatch(now time.Duration, n *neighbor.Neighbor, overtaken bool, m *wire.Message) {
	if n.State == neighbor.Lost {
		return
	}
	if m.Hello != nil && n.Usable() {
		e.clock.Hear(now, m.Hello.Beat, n.Node.Less(e.table.Self.ID))
	}
	for _, plane := range e.planes.learning {
		plane.Receive(now, n, m)
	}
	for _, reply := range m.Replies {
		// Nothing would put right a listed offer that an older reply had overwritten.
		stale := overtaken && e.table.MayHaveListedSince(&n.Link, reply.Advert)
		reply.Zoned = reply.Zoned && e.ifaces.SameArea(n) // or a node that left an area could stay in its updates
		if !stale && (n.Usable() || reply.Withdrawn()) && e.exchange.Wanted(m, reply) {
			e.exchange.Reply(now, &n.Link, reply)
		}
	}
	if n.Usable() && m.NeedsAnswer() {
		e.settle(now) // answers must rest on what was just heard
	}
	for _, plane := range e.planes.acting {
		plane.Receive(now, n, m)
	}
}

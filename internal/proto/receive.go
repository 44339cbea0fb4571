package proto

import (
	"errors"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

func (e *Engine) receive(now time.Duration, packet PacketReceived) {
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
	if !e.interfaces[packet.From.Interface].Active() {
		return
	}
	if n := e.neighbors.Hear(now, packet.From, packet.Multicast, header, &m); n != nil {
		e.dispatch(now, n, n.Overtook(header), &m)
	}
}

func (e *Engine) dispatch(now time.Duration, n *neighbor.Neighbor, overtaken bool, m *wire.Message) {
	if n.State == neighbor.Lost {
		return
	}
	if m.Hello != nil && n.Usable() {
		e.clock.Hear(now, m.Hello.Beat, n.Node.Less(e.table.Self.ID))
	}
	e.erbor.Hear(now, n, m)
	if e.groups != nil {
		e.groups.Hear(now, n, &m.Group)
	}
	e.networks.Hear(now, n, m)
	e.balancer.Hear(now, n, m.Loads)
	for _, reply := range m.Replies {
		// Nothing would put right a listed offer that an older reply had overwritten.
		stale := overtaken && e.table.MayHaveListedSince(&n.Link, reply.Advert)
		reply.Zoned = reply.Zoned && e.neighbors.SameArea(n) // or a node that left an area could stay in its updates
		if !stale && (n.Usable() || reply.Withdrawn()) {
			e.exchange.Reply(now, &n.Link, reply)
		}
	}
	if !n.Usable() || len(m.Replies)+len(m.Requests)+len(m.OriginSwitches)+len(m.Searches) == 0 {
		return
	}
	e.settle(now) // answers must rest on what was just heard
	for _, reply := range m.Replies {
		e.aomdv.Reply(now, &n.Link, reply)
		e.exchange.HandleSwitchReply(now, &n.Link, reply)
	}
	for _, move := range m.OriginSwitches {
		e.exchange.HandleOriginSwitch(now, &n.Link, move)
	}
	for _, request := range m.Requests {
		e.exchange.Request(now, &n.Link, request)
	}
	for _, search := range m.Searches {
		e.aomdv.Search(now, n, search)
	}
}

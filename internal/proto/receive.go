package proto

import (
	"errors"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Receive takes a control packet. It returns the packet's kind, unless it could not be read.
func (e *Engine) Receive(now time.Duration, from route.LinkID, multicast bool, packet []byte) (wire.Kind, bool) {
	header, m, kind, err := wire.Decode(packet)
	switch {
	case errors.Is(err, wire.ErrVersion):
		e.sheet.Drop(tally.UnknownVersion)
	case err != nil:
		e.sheet.Drop(tally.Malformed)
	case e.interfaces[from.Interface].Active():
		if n := e.neighbors.Hear(now, from, multicast, header, &m); n != nil {
			e.dispatch(now, n, n.Overtook(header), &m)
		}
	}
	return kind, err == nil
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
		reply.Zoned = reply.Zoned && e.neighbors.Fellow(n) // or a node that left an area could stay in its updates
		if !stale && (n.Usable() || reply.Withdrawn()) {
			e.exchange.Reply(now, &n.Link, reply)
		}
	}
	if !n.Usable() || len(m.Replies)+len(m.Requests)+len(m.Moves)+len(m.Searches) == 0 {
		return
	}
	e.settle(now) // answers must rest on what was just heard
	for _, reply := range m.Replies {
		e.aomdv.Reply(now, &n.Link, reply)
		e.exchange.Cleared(now, &n.Link, reply)
	}
	for _, move := range m.Moves {
		e.exchange.Vouch(now, &n.Link, move)
	}
	for _, request := range m.Requests {
		e.exchange.Request(now, &n.Link, request)
	}
	for _, search := range m.Searches {
		e.aomdv.Search(now, n, search)
	}
}

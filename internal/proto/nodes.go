package proto

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

func (e *Engine) receiveRouted(now time.Duration, packet RoutedReceived) {
	_, m, _, err := wire.Decode(packet.Data)
	if err != nil {
		e.counters.Drop(tally.Malformed)
		return
	}
	e.received[wire.KindNodes].Packets++
	e.received[wire.KindNodes].Bytes += uint64(wire.IPAndUDP + len(packet.Data))
	e.nodes.ReceiveRouted(now, packet.From, &m)
}

// describe adds to the node's card what only the engine as a whole knows.
func (e *Engine) describe(card *wire.Card) {
	card.Mode, card.Position = uint8(e.decision.Name), e.tracker.Position()
	if e.conditions.OnBattery {
		card.Battery = new(uint8(min(max(e.conditions.Battery, 0), 100)))
	}
	if gateways := e.Gateways(route.IPv4); len(gateways) > 0 && gateways[0].Chosen {
		card.UsesGateway = gateways[0].Origin
	}
}

// NeedsDescription reports whether the next Advance would pass on what Described last said.
func (e *Engine) NeedsDescription(now time.Duration) bool { return e.nodes.NeedsDescription(now) }

// MayBeNode reports whether the address is this node's, or could be another's.
func (e *Engine) MayBeNode(addr netip.Addr) bool {
	return addr.IsValid() && (slices.Contains(e.table.Self.Addresses(), addr) || e.table.Routable(route.Host(addr)))
}

// Asking reports whether a roll call is under way.
func (e *Engine) Asking() bool { return e.nodes.Asking() }

// Nodes returns this node and all others that it knows of, sorted by address.
func (e *Engine) Nodes(now time.Duration) []nodeinfo.Node { return e.nodes.Nodes(now) }

// Names says whom each name stands for.
func (e *Engine) Names(now time.Duration) map[string]netip.Addr { return e.nodes.Names(now) }

// NameChanges grows whenever Names may have changed. ready says that a roll call has filled them in.
func (e *Engine) NameChanges() (changes uint64, ready bool) { return e.nodes.NameChanges() }

// Trace returns what has come of TraceWanted. It has not started if too many others are under way.
func (e *Engine) Trace(target netip.Addr) (_ nodeinfo.Trace, started bool) {
	return e.nodes.Trace(target)
}

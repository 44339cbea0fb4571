package daemon

import (
	"net/netip"

	"meshd/internal/ops/events"
	"meshd/internal/proto"
	"meshd/internal/proto/tally"
)

// journal writes the history that meshd events prints.
type journal struct {
	*env
	history  *events.History
	gateways map[string]netip.Addr // by family, as last recorded
}

func newJournal(e *env) *journal {
	return &journal{e, events.New(e.now), map[string]netip.Addr{}}
}

// record puts causes before their effects: modes and links, then routes, then gateways.
func (j *journal) record(effects *proto.Effects) {
	for _, n := range effects.Notices {
		switch n.Event {
		case tally.ModeChanged:
			j.history.Add(events.ModeChange{Old: n.Was, New: n.Detail, Cause: n.Reason})
		case tally.LinkChanged:
			j.history.Add(events.LinkChange{Neighbor: n.Node, Interface: j.roster.names[n.Interface], Old: n.Was, New: n.Detail, Cause: n.Reason})
		default:
		}
	}
	for _, change := range effects.Routes {
		if move := change.Move; move.From != move.To {
			j.history.Add(events.RouteChange{
				Prefix: change.Prefix, Old: move.From.Node, New: move.To.Node,
				OldInterface: j.interfaceOf(move.From), Interface: j.interfaceOf(move.To), Cost: move.Cost, Cause: move.Cause,
			})
		}
	}
	for _, n := range effects.Notices {
		if n.Event == tally.GatewayChanged || n.Event == tally.GatewayLost || n.Event == tally.GatewayRegained {
			j.recordGateway(n)
		}
	}
}

func (j *journal) interfaceOf(hop proto.Hop) string {
	if !hop.Node.IsValid() {
		return ""
	}
	return j.roster.names[hop.Interface]
}

func (j *journal) recordGateway(n tally.Notice) {
	change := events.GatewayChange{Family: n.Detail, Old: n.Former, New: n.Node, Cause: n.Reason}
	if last, known := j.gateways[n.Detail]; known && !last.IsValid() && n.Former.IsValid() {
		change.Old, change.Cause = last, "first on offer since the loss"
	}
	j.gateways[n.Detail] = n.Node
	j.history.Add(change)
}

package events

import (
	"net/netip"
	"time"

	"meshd/internal/proto/route"
)

// Change is an event as it is kept. Its strings are shared with the engine and the settings, so it takes little room.
type Change interface{ event() Event }

// LinkChange is a link's change of state.
type LinkChange struct {
	Neighbor                   netip.Addr
	Interface, Old, New, Cause string
}

func (c LinkChange) event() Event {
	return Event{Kind: Link, Subject: c.Neighbor.String(), Interface: c.Interface, Old: c.Old, New: c.New, Cause: c.Cause}
}

// RouteChange is a destination's change of next hop. A neighbor is invalid where there is no route.
type RouteChange struct {
	Prefix                  netip.Prefix
	Old, New                netip.Addr
	OldInterface, Interface string
	Cost                    route.Cost
	Cause                   route.MoveCause
}

func (c RouteChange) event() Event {
	return Event{
		Kind: Route, Subject: c.Prefix.String(), Old: orNone(c.Old), New: orNone(c.New),
		OldInterface: c.OldInterface, Interface: c.Interface, Cost: int(c.Cost), Cause: c.Cause.String(),
	}
}

// GatewayChange is a family's change of gateway, which is invalid where there is none.
type GatewayChange struct {
	Old, New      netip.Addr
	Family, Cause string
}

func (c GatewayChange) event() Event {
	return Event{Kind: Gateway, Subject: c.Family, Old: orNone(c.Old), New: orNone(c.New), Cause: c.Cause}
}

// ModeChange is the node's change of mode.
type ModeChange struct{ Old, New, Cause string }

func (c ModeChange) event() Event { return Event{Kind: Mode, Old: c.Old, New: c.New, Cause: c.Cause} }

func orNone(node netip.Addr) string {
	if !node.IsValid() {
		return none
	}
	return node.String()
}

// entry is a change in its place in history.
type entry struct {
	Change
	at     time.Duration
	number uint64 // among all entries
}

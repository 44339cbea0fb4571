package balance

import (
	"net/netip"

	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// These reasons for a change appear only in the log.
const (
	firstGateway       = "first on offer"
	gatewayWithdrawn   = "withdrawn"
	gatewayUnreachable = "unreachable"
)

// gatewayUse is the gateway that the node used last, in one family.
type gatewayUse struct {
	origin netip.Addr
	lost   bool // there has been no default route since
}

// noteGateway logs and counts a change of gateway. Losing a gateway and regaining the same one is not a change.
func (b *Balancer) noteGateway(e *route.Entry) {
	family, origin := route.FamilyOf(e.Prefix.Addr()), b.table.Preview(e).Origin
	was := b.gateways[family]
	if !origin.IsValid() {
		b.gateways[family].lost = true
		return
	}
	b.gateways[family] = gatewayUse{origin: origin}
	if origin == was.origin {
		return
	}
	b.logChange(tally.Notice{Node: origin, Detail: family.String(), Former: was.origin, Reason: b.whyChanged(e, was)})
}

func (b *Balancer) logChange(notice tally.Notice) {
	notice.Event = tally.GatewayChanged
	b.counters.Post(notice)
	if notice.Former.IsValid() {
		b.counters.GatewayChanges++
	}
}

func (b *Balancer) whyChanged(e *route.Entry, was gatewayUse) string {
	c := b.choices[e.Prefix]
	switch {
	case e.Own:
		return OwnUplink.String()
	case !was.origin.IsValid():
		return firstGateway
	case was.origin == b.table.Self.ID:
		return "own uplink withdrawn"
	case was.lost && e.GatewayWithdrawn():
		return gatewayWithdrawn
	case was.lost:
		return gatewayUnreachable
	case c != nil && c.tries > 0 && c.target.origin == e.Selected.Origin:
		return c.target.reason.String()
	}
	return "next hop changed gateway"
}

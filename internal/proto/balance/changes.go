package balance

import (
	"net/netip"

	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// These reasons for a change appear only in the log and in events.
const (
	firstGateway       = "first on offer"
	gatewayWithdrawn   = "withdrawn"
	gatewayUnreachable = "unreachable"
)

// gatewayUse is the gateway that the node used last, in one family.
type gatewayUse struct {
	origin  netip.Addr
	lost    bool // there has been no default route since
	givenUp bool // and it is no longer awaited
}

// noteGateway logs and counts a change of gateway. Losing a gateway and regaining the same one is not a change.
func (b *Balancer) noteGateway(e *route.Entry) {
	family, origin := route.FamilyOf(e.Prefix.Addr()), b.table.Preview(e).Origin
	was := b.gateways[family]
	if !origin.IsValid() {
		b.gateways[family].lost = true
		if !e.AwaitsGateway() {
			b.giveUpGateway(family, b.whyChanged(e, b.gateways[family]))
		}
		return
	}
	b.useGateway(family, origin, b.whyChanged(e, was))
}

// useGateway notes the gateway in use, and the reason if that is a change.
func (b *Balancer) useGateway(f route.Family, gateway netip.Addr, reason string) {
	was := b.gateways[f]
	b.gateways[f] = gatewayUse{origin: gateway}
	switch {
	case gateway != was.origin:
		b.counters.Post(tally.Notice{Event: tally.GatewayChanged, Node: gateway, Detail: f.String(), Former: was.origin, Reason: reason})
		if was.origin.IsValid() {
			b.counters.GatewayChanges++
		}
	case was.givenUp:
		b.counters.Post(tally.Notice{Event: tally.GatewayRegained, Node: gateway, Detail: f.String(), Reason: "on offer again"})
	}
}

// giveUpGateway notes that the node is left with none.
func (b *Balancer) giveUpGateway(f route.Family, reason string) {
	if use := &b.gateways[f]; use.origin.IsValid() && !use.givenUp {
		use.givenUp = true
		b.counters.Post(tally.Notice{Event: tally.GatewayLost, Detail: f.String(), Former: use.origin, Reason: reason})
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

package proto

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/balance"
	"meshd/internal/proto/route"
)

// Exit is the way to a gateway that holds, or is to take, connections of this node's and of its LANs'.
type Exit struct {
	Gateway netip.Addr
	// Via and NextHop are those of the default route, if that leads there.
	Via      route.LinkID
	NextHop  netip.Addr
	Tunneled bool // with neither, the gateway is awaited and its packets are to be refused
}

// ExitChange gives all of a family's exits. New connections take the first. With none, all take the default route.
type ExitChange struct {
	Family route.Family
	Exits  []Exit
}

func (e *Engine) setTunnel(now time.Duration, tunnel TunnelChanged) {
	e.balancer.SetTunnels(tunnel.Sends)
	if e.uplink.tunnel != tunnel.Accepts {
		e.uplink.tunnel = tunnel.Accepts
		e.announce(now)
	}
}

func (e *Engine) exitChanges() (changes []ExitChange) {
	for family := range route.Families {
		var exits []Exit
		for _, way := range e.balancer.Ways(family) {
			exit := Exit{Gateway: way.Gateway, Tunneled: way.Tunneled}
			if way.Via != nil {
				exit.Via, exit.NextHop = way.Via.LinkID, way.Via.NextHop(family.Default().Addr())
			}
			exits = append(exits, exit)
		}
		if !slices.Equal(exits, e.exits[family]) {
			e.exits[family] = exits
			changes = append(changes, ExitChange{family, slices.Clone(exits)})
		}
	}
	return changes
}

// ownExits is Gateways for a node that chooses its own exit.
func (e *Engine) ownExits(family route.Family, ways []balance.Way) (gateways []Gateway) {
	offers := e.balancer.Exits(family)
	for _, offer := range offers {
		g := rivalGateway(offer)
		if offer.Origin != ways[0].Gateway {
			gateways = append(gateways, g)
			continue
		}
		g.Chosen, g.Tunneled, g.Reason = true, ways[0].Tunneled, e.balancer.WhyExit(family, offer, offers)
		gateways = slices.Insert(gateways, 0, g)
	}
	return gateways
}

func rivalGateway(offer *route.Offer) Gateway {
	g := Gateway{Advert: offer.Advert, Via: offer.Via.Node}
	g.Cost, g.Hops = offer.Total(), min(offer.Hops, 254)+1
	return g
}

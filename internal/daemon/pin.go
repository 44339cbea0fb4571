package daemon

import (
	"errors"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

// A pin is a problem once it has been unmet for this long, which allows for a start or a switch.
const pinGrace = 10 * time.Second

var pinTopic = topic{summary: "gateway.pin is not met"}

// checkPin lists a pinned gateway that the node does not use. It needs no deadline, since a report calls it too.
func (g *gateway) checkPin(engine *proto.Engine) {
	fault := g.pinFault(engine)
	if fault == nil {
		g.pinMetAt = g.now()
	}
	if fault == nil || g.now() >= g.pinMetAt+pinGrace {
		g.health.setQuietly(pinTopic, fault)
	}
}

func (g *gateway) pinFault(engine *proto.Engine) error {
	pin := g.config.Gateway.Pin
	if !pin.IsValid() {
		return nil
	}
	why := " is not on offer: check that its uplink works; unless both ends have a tunnel, pin it on the relays that lead there too"
	for family := range route.Families {
		gateways := engine.Gateways(family)
		for _, gateway := range gateways {
			switch {
			case gateway.Origin != pin:
			case gateway.Chosen:
				return nil
			case gateways[0].Origin == engine.ID():
				why = " is on offer, but a gateway uses its own uplink: remove the pin or gateway.uplink"
			default:
				why = " is on offer, but the switch to it is still to be answered: look for relays with other pins"
			}
		}
	}
	return errors.New(pin.String() + why)
}

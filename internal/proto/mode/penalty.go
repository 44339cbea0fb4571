package mode

import "meshd/internal/proto/route"

// HeavyPenalty is the relay penalty from which a node that sends data searches for a way around the relay.
const HeavyPenalty = 3 * route.Hop

// RelayPenalty is what a node adds to the cost of the routes that it relays, if its battery is low or its host does
// not forward. present gives it hysteresis.
func RelayPenalty(c Conditions, present route.Cost) route.Cost {
	if c.RelayBlocked {
		return route.NoRelay
	}
	steps := [...]struct {
		below   int
		penalty route.Cost
	}{{10, 6 * route.Hop}, {20, HeavyPenalty}, {35, route.Hop}}
	for _, step := range steps {
		if c.OnBattery && c.Battery < withHysteresis(step.below, -batteryMargin, present >= step.penalty) {
			return step.penalty
		}
	}
	return 0
}

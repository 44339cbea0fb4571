package mode

import "meshd/internal/proto/route"

// HeavyPenalty is the relay penalty from which a node that sends data searches for a way around the relay.
const HeavyPenalty = 3 * route.Hop

// RelayPenalty is what a node on a low battery adds to the cost of the routes that it relays. present gives it
// hysteresis.
func RelayPenalty(c Conditions, present route.Cost) route.Cost {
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

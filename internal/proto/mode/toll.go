package mode

import "meshd/internal/proto/route"

// HeavyToll is the least toll for which a node in use looks for a way around the relay.
const HeavyToll = 3 * route.Hop

// Toll is what a node adds to the cost of the routes that it relays, given what it adds now.
func Toll(c Conditions, present route.Cost) route.Cost {
	steps := [...]struct {
		below int
		toll  route.Cost
	}{{10, 6 * route.Hop}, {20, HeavyToll}, {35, route.Hop}}
	for _, step := range steps {
		if c.OnBattery && c.Battery < eased(step.below, -batteryMargin, present >= step.toll) {
			return step.toll
		}
	}
	return 0
}

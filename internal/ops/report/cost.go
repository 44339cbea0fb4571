package report

import (
	"fmt"
	"strings"
)

// Refused is the state of a link to a neighbor that the settings refuse.
const Refused = "refused"

// CostParts add up to a link's cost, unless that is at its limit.
type CostParts struct {
	Airtime    int `json:"airtime"`    // of one try
	Configured int `json:"configured"` // the interface's cost, in the place of airtime and delay
	Loss       int `json:"loss"`
	Delay      int `json:"delay"`
	Flaps      int `json:"flaps"`
	Fading     int `json:"fading"`
	Suspect    int `json:"suspect"`
	Narrow     int `json:"narrow"` // it drops large packets
	Extra      int `json:"extra"`  // the neighbor's extra_cost
}

func (p *CostParts) describe() string {
	if p == nil {
		return "-"
	}
	var terms []string
	for _, term := range []struct {
		name string
		cost int
	}{
		{"airtime", p.Airtime}, {"configured", p.Configured}, {"loss", p.Loss}, {"delay", p.Delay},
		{"flaps", p.Flaps}, {"fading", p.Fading}, {"suspect", p.Suspect}, {"narrow", p.Narrow}, {"extra", p.Extra},
	} {
		if term.cost != 0 {
			terms = append(terms, fmt.Sprint(term.name, " ", term.cost))
		}
	}
	return strings.Join(terms, " + ")
}

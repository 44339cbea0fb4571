package erbor

import (
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	// A route stays listed for this long while its source is being replaced.
	unlistDelay = 2 * time.Second

	// A cost that changes by more than 1/majorCostDivisor is sent in the next period. One that changes by more than
	// 1/minorCostDivisor is sent if the change lasts for minorDelay.
	majorCostDivisor = 8
	minorCostDivisor = 50
	minorDelay       = 30 * time.Second

	networkCostDivisor = 3  // coarser, since one origin may have thousands of networks that change together
	uplinkLoadPoints   = 20 // precursors hear of smaller changes, by unicast
)

// RouteChanged schedules the entry for a triggered update, for a routine one, or for neither.
func (p *Plane) RouteChanged(now time.Duration, e *route.Entry) {
	previous := p.records[e.Prefix]
	if previous == nil && !p.carries(e) {
		return
	}
	current := p.table.Preview(e)
	listable, listed := p.listable(e, current), previous != nil && previous.advert.Zoned
	coarse, costDivisor, growth := e.Network && !route.ToGateway(e.Prefix), route.Cost(majorCostDivisor), 0
	if coarse {
		costDivisor = networkCostDivisor
	}
	if listed {
		growth = int(current.Hops) - int(previous.advert.Hops)
	}
	agenda, at := &p.routine, now
	switch {
	case !listed && !listable:
		agenda = nil
	case !listed:
		agenda = &p.urgent
	case current.Withdrawn():
		agenda, at = &p.urgent, max(now, e.WithdrawAt())
	case p.behavior.Area.IsValid() && (!current.Zoned || current.Border != previous.advert.Border): // members count each other
		agenda = &p.urgent
	case !listable:
		at += unlistDelay
	case current.Seq.Epoch() != previous.advert.Seq.Epoch(), current.Origin != previous.advert.Origin,
		current.External != previous.advert.External:
		agenda = &p.urgent
	case e.Revision != previous.revision: // a unicast reply has advertised a different cost or origin
	case current.Uplink.Differs(previous.advert.Uplink, uplinkLoadPoints):
	case growth > 1: // a loop adds at least two hops each time round, and the table ends it by counting them
	case coarse && growth <= 0 && !current.Cost.Differs(previous.advert.Cost, networkCostDivisor):
		agenda = nil
	case current.Cost.Differs(previous.advert.Cost, costDivisor):
	case current.Cost.Differs(previous.advert.Cost, minorCostDivisor), growth != 0:
		at += minorDelay
	default:
		agenda = nil
	}

	if agenda != &p.urgent {
		p.urgent.Cancel(e.Prefix)
	} else {
		at += pace.Between(p.random, maxJitter/3, maxJitter)
	}
	if agenda != &p.routine {
		p.routine.Cancel(e.Prefix)
	}
	if agenda != nil {
		agenda.By(e.Prefix, at)
	}
}

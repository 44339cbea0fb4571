package erbor

import (
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	// A route stays listed for this long while its source is being replaced.
	unlistDelay = 2 * time.Second

	// A cost that moves by more than the first fraction goes in the next period.
	// One that moves by more than the second goes if it stays there for minorDelay.
	majorChange = 8
	minorChange = 50
	minorDelay  = 30 * time.Second

	networkChange = 3  // one origin may have thousands, which all change together
	uplinkChange  = 20 // points of load; the uplink's users hear of less, by unicast
)

// RouteChanged works out when, if at all, the entry must be told.
func (p *Plane) RouteChanged(now time.Duration, e *route.Entry) {
	was := p.records[e.Prefix]
	if was == nil && !p.carries(e) {
		return
	}
	is := p.table.Preview(e)
	listable, listed := p.listable(e, is), was != nil && was.advert.Zoned
	agenda, at := &p.routine, now
	switch {
	case !listed && !listable:
		agenda = nil
	case !listed:
		agenda = &p.urgent
	case is.Withdrawn():
		agenda, at = &p.urgent, max(now, e.WithdrawAt())
	case p.behavior.Area.IsValid() && (!is.Zoned || is.Border != was.advert.Border): // members count each other
		agenda = &p.urgent
	case !listable:
		at += unlistDelay
	case is.Seq.Epoch() != was.advert.Seq.Epoch(), is.Origin != was.advert.Origin:
		agenda = &p.urgent
	case e.Revision != was.revision: // someone was told otherwise by unicast
	case is.Uplink.Differs(was.advert.Uplink, uplinkChange):
	case e.Network && e.Prefix.Bits() > 0 && !is.Cost.Differs(was.advert.Cost, networkChange):
		agenda = nil
	case is.Cost.Differs(was.advert.Cost, majorChange):
	case is.Cost.Differs(was.advert.Cost, minorChange), is.Hops != was.advert.Hops:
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

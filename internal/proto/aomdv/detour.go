package aomdv

import (
	"time"

	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	firstDetour = 250 * time.Millisecond
	lastDetour  = time.Minute

	lossyCost = 3 * route.Hop
	// Detours stop while the searchRate's bucket is within this much of empty.
	searchRateReserve = 500 * time.Millisecond
)

// troubled reports whether the route's first hop is about to fail, is draining a flat
// battery, or is lossy on the way to a node of which updates will offer nothing better.
func troubled(e *route.Entry) bool {
	offer := e.Selected
	return offer != nil &&
		(offer.Via.Fading || offer.Cost > 0 && offer.Via.RelayPenalty >= mode.HeavyPenalty || offer.Via.Cost >= lossyCost && !e.Zoned())
}

// Detour searches for a better way while a troubled route still carries data. Call it as long as data flows.
func (p *Plane) Detour(now time.Duration, e *route.Entry) {
	if !troubled(e) || e.Network { // every neighbor's offer of a network is known already
		return
	}
	// Where the air is full, collisions make every link look troubled, and a flood would add to them.
	b, begun := p.detours[e.Prefix]
	if begun && (now < max(b.until, p.searchRate.ReadyAt()+searchRateReserve) || p.ifaces.Of(e.Selected.Via).Congested()) {
		return
	}
	if begun && p.gate.admit(now, repeated) { // the first wait is for a request to do the job
		p.originate(e.Prefix.Addr(), max(rings[0].hops, min(e.Selected.Hops, 250)+4), false, nil)
	}
	p.detours[e.Prefix] = backoff{now + pace.Backoff(firstDetour, b.count, lastDetour), b.count + 1}
}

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
	// Detour searches are suppressed while we overhear more than about 40 searches a second.
	searchRateReserve = 500 * time.Millisecond
)

// degraded reports whether the route's first hop is fading, is a relay with a low battery, or is lossy on a route for
// which updates will offer nothing better.
func degraded(e *route.Entry) bool {
	offer := e.Selected
	return offer != nil &&
		(offer.Via.Fading || offer.Cost > 0 && offer.Via.RelayPenalty >= mode.HeavyPenalty || offer.Via.Cost >= lossyCost && !e.Zoned())
}

// Detour searches for a better way while a degraded route still carries data. Call it as long as data flows.
func (p *Plane) Detour(now time.Duration, e *route.Entry) {
	if !degraded(e) || e.Network { // every neighbor's offer of a network is known already
		return
	}
	// On a congested channel, collisions make every link look degraded, and a flood would add to them.
	b, begun := p.detours[e.Prefix]
	if begun && (now < max(b.until, p.searchRate.ReadyAt()+searchRateReserve) || p.ifaces.Of(e.Selected.Via).Congested()) {
		return
	}
	if begun && p.limiter.admit(now, repeated) { // the first wait gives a sequence number request time to succeed
		p.originate(e.Prefix.Addr(), max(rings[0].hops, min(e.Selected.Hops, 250)+4), false, nil)
	}
	p.detours[e.Prefix] = backoff{now + pace.Backoff(firstDetour, b.count, lastDetour), b.count + 1}
}

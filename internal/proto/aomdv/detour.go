package aomdv

import (
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	firstDetour = 250 * time.Millisecond
	lastDetour  = time.Minute

	lossyCost = 3 * route.Hop
)

// detour paces the searches for a way around one degraded link.
type detour struct {
	backoff
	cost route.Cost // of the link when they began
}

// degraded reports whether the route's first hop is fading or narrow, is a relay with a low battery, or is lossy on a route for
// which updates will offer nothing better.
func degraded(e *route.Entry) bool {
	offer := e.Selected
	return offer != nil &&
		(offer.Via.Fading || offer.Via.MTU != 0 || offer.Cost > 0 && offer.Via.RelayPenalty >= mode.HeavyPenalty ||
			offer.Via.Cost >= offer.Via.Scale(lossyCost) && !e.Zoned())
}

// Detour searches for a better way while a degraded route still carries data. Call it as long as data flows.
func (p *Plane) Detour(now time.Duration, e *route.Entry) {
	if !degraded(e) || e.Network { // every neighbor's offer of a network is known already
		return
	}
	b, begun := p.detours[e.Prefix]
	if cost := e.Selected.Via.Cost; cost/2 > b.cost { // the link has got much worse, so the waits start over
		b.cost, b.count, b.until = cost, 0, min(b.until, now)
	}
	if begun && now < max(b.until, p.ifaces.MulticastAt(airtime.Background)) {
		return
	}
	if begun && p.limiter.admit(now, repeated) { // the first wait gives a sequence number request time to succeed
		p.originate(e.Prefix.Addr(), max(rings[0].hops, min(e.Selected.Hops, 250)+4), false, nil)
	}
	p.detours[e.Prefix] = detour{backoff{now + pace.Backoff(firstDetour, b.count, lastDetour), b.count + 1}, b.cost}
}

package request

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

// need is how badly a node wants a newer sequence number for a destination.
type need uint8

const (
	satisfied   need = iota
	idleWorse        // a better offer is infeasible
	idleStarved      // all offers are infeasible
	busyWorse        // a better offer is infeasible, and data takes the worse route
	urgent           // no route to a destination that is busy, just lost or offered by another origin; or data takes a suspect link
)

// An infeasible offer that looks good is often stale, and the next update corrects it. So less urgent requests wait
// longer.
var pacing = [...]struct{ wait, firstRetry, lastRetry time.Duration }{
	idleWorse:   {8 * time.Second, 8 * time.Second, 2 * time.Minute},
	idleStarved: {400 * time.Millisecond, time.Second, 30 * time.Second},
	busyWorse:   {40 * time.Millisecond, 200 * time.Millisecond, 15 * time.Second},
	urgent:      {0, 50 * time.Millisecond, 8 * time.Second},
}

// sameOriginTries is how many requests go to the current origin before other origins are tried.
const sameOriginTries = 2

type ask struct {
	need  need
	tries int
	held  bool // other gateways were ruled out
}

func (x *Exchange) need(e *route.Entry) need {
	if !e.Busy && !e.Network && !x.Proactive {
		return satisfied
	}
	blocked := x.table.Blocked(e)
	switch {
	case len(blocked) == 0 && laterEpoch(e) == nil:
		return satisfied
	case len(blocked) == 0 || e.Reachable() && !e.Carrying:
		return idleWorse
	case e.Reachable() && !e.Selected.Via.Suspect:
		return busyWorse
	case e.Busy || e.Repairing() || slices.ContainsFunc(blocked, e.Foreign): // an origin switch proceeds hop by hop, so delays add up
		return urgent
	}
	return idleStarved
}

// laterEpoch returns a lasting offer whose epoch is later than the selected route's, or nil. That state persists only
// if two nodes share the address, and a request for the later number lets them detect it.
func laterEpoch(e *route.Entry) *route.Offer {
	for _, offer := range e.Offers {
		if s := e.Selected; s != nil && offer.Origin == s.Origin && !offer.OnDemand() &&
			offer.Seq.After(s.Seq) && offer.Seq.Epoch() != s.Seq.Epoch() {
			return offer
		}
	}
	return nil
}

// reviewNeed schedules a request if the need has grown or other gateways may now be tried, and cancels it if the need is gone.
func (x *Exchange) reviewNeed(now time.Duration, e *route.Entry) {
	switch need := x.need(e); {
	case need == satisfied:
		delete(x.asks, e.Prefix)
		x.askAt.Cancel(e.Prefix)
	case need > x.asks[e.Prefix].need, x.asks[e.Prefix].held && !e.AwaitsGateway():
		x.asks[e.Prefix] = ask{need: need, held: e.AwaitsGateway()}
		x.askAt.By(e.Prefix, aligned(now, pacing[need].wait))
	}
}

// aligned returns a moment between half of wait and all of it from now, rounded so that many records share a packet.
func aligned(now, wait time.Duration) time.Duration { return (now + wait).Truncate(wait / 2) }

// ask sends the next request for the prefix and schedules a retry. Retries rotate through the infeasible offers.
func (x *Exchange) ask(now time.Duration, prefix netip.Prefix) {
	e, tries := x.table.Find(prefix), x.asks[prefix].tries
	if e == nil || x.need(e) == satisfied {
		delete(x.asks, prefix)
		return
	}
	need := x.need(e)
	x.asks[prefix] = ask{need, tries + 1, e.AwaitsGateway()}
	x.askAt.By(prefix, aligned(now, pace.Backoff(x.ifaces.Stretch(pacing[need].firstRetry), tries, pacing[need].lastRetry)))

	blocked := x.table.Blocked(e)
	if len(blocked) == 0 {
		x.send(now, e.Selected.Via, x.request(e, e.Selected, laterEpoch(e).Seq))
		return
	}
	// An origin switch breaks connections through NAT, so the current origin is tried first.
	if sameOrigin := slices.DeleteFunc(slices.Clone(blocked), e.Foreign); len(sameOrigin) > 0 && tries < sameOriginTries {
		blocked = sameOrigin
	}
	atOnce := 1
	if need == urgent && e.Busy {
		atOnce = min(2, len(blocked))
	}
	for i := range atOnce {
		if offer := blocked[(tries*atOnce+i)%len(blocked)]; e.Foreign(offer) {
			x.RequestOriginSwitch(now, e, offer, false)
		} else {
			x.send(now, offer.Via, x.request(e, offer, e.NeededSeq(offer)))
		}
	}
}

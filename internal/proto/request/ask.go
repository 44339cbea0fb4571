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
	content     need = iota
	idleWorse        // a better offer is infeasible
	idleStarved      // all offers are
	busyWorse        // as idleWorse, while data takes the worse way
	urgent           // starved, and busy, just cut off or within reach of another origin; or data takes a suspect link
)

// An infeasible offer that looks good is often stale, and about to be
// corrected. So the less a request matters, the longer it waits.
var pacing = [...]struct{ wait, firstRetry, lastRetry time.Duration }{
	idleWorse:   {8 * time.Second, 8 * time.Second, 2 * time.Minute},
	idleStarved: {400 * time.Millisecond, time.Second, 30 * time.Second},
	busyWorse:   {40 * time.Millisecond, 200 * time.Millisecond, 15 * time.Second},
	urgent:      {0, 50 * time.Millisecond, 8 * time.Second},
}

const nativeTries = 2

type ask struct {
	need  need
	tries int
}

func (x *Exchange) need(e *route.Entry) need {
	if !e.Busy && !e.Network && !x.Proactive {
		return content
	}
	blocked := x.table.Blocked(e)
	switch {
	case len(blocked) == 0 && lagging(e) == nil:
		return content
	case len(blocked) == 0 || e.Reachable() && !e.Carrying:
		return idleWorse
	case e.Reachable() && !e.Selected.Via.Suspect:
		return busyWorse
	case e.Busy || e.Repairing() || slices.ContainsFunc(blocked, e.Foreign): // each hop of a change of origin waits for the last
		return urgent
	}
	return idleStarved
}

// lagging returns the route in use if another lasting offer is from a later epoch.
// That cannot go on unless two nodes share the address, and a request makes them find out.
func lagging(e *route.Entry) *route.Offer {
	for _, offer := range e.Offers {
		if s := e.Selected; s != nil && offer.Origin == s.Origin && !offer.OnDemand() &&
			offer.Seq.After(s.Seq) && offer.Seq.Epoch() != s.Seq.Epoch() {
			return offer
		}
	}
	return nil
}

func (x *Exchange) reviewNeed(now time.Duration, e *route.Entry) {
	switch need := x.need(e); {
	case need == content:
		delete(x.asks, e.Prefix)
		x.askAt.Cancel(e.Prefix)
	case need > x.asks[e.Prefix].need:
		x.asks[e.Prefix] = ask{need: need}
		x.askAt.By(e.Prefix, aligned(now, pacing[need].wait))
	}
}

// aligned is between a half and the whole of wait from now, rounded so that many records share a packet.
func aligned(now, wait time.Duration) time.Duration { return (now + wait).Truncate(wait / 2) }

func (x *Exchange) ask(now time.Duration, prefix netip.Prefix) {
	e, tries := x.table.Find(prefix), x.asks[prefix].tries
	if e == nil || x.need(e) == content {
		delete(x.asks, prefix)
		return
	}
	need := x.need(e)
	x.asks[prefix] = ask{need, tries + 1}
	x.askAt.By(prefix, aligned(now, pace.Backoff(pacing[need].firstRetry, tries, pacing[need].lastRetry)))

	blocked := x.table.Blocked(e)
	if len(blocked) == 0 {
		x.send(now, e.Selected.Via, x.request(e, e.Selected, lagging(e).Seq))
		return
	}
	// A change of origin breaks connections, so the old one gets the first tries.
	if native := slices.DeleteFunc(slices.Clone(blocked), e.Foreign); len(native) > 0 && tries < nativeTries {
		blocked = native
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

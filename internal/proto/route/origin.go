package route

import (
	"net/netip"
	"slices"
	"time"
)

const (
	maxFormerOrigins = 7
)

// Uplink describes a gateway's way out. With no Capacity, nothing is known.
type Uplink struct {
	Capacity Bandwidth
	Load     uint8 // percent
	Backup   bool  // it is for when no other works
}

// Differs reports whether v is another size or priority, or its load at least so many points away.
func (u Uplink) Differs(v Uplink, points uint8) bool {
	return u.Capacity != v.Capacity || u.Backup != v.Backup || max(u.Load, v.Load)-min(u.Load, v.Load) >= points
}

// Free is what the uplink has left.
func (u Uplink) Free() Bandwidth { return Bandwidth(int(u.Capacity) * max(100-int(u.Load), 0) / 100) }

// Foreign reports whether the offer is from another origin than the one that we advertised last.
func (e *Entry) Foreign(offer *Offer) bool { return e.fd.seq != 0 && offer.Origin != e.fd.origin }

// Serves reports whether the origin is that of the route in use, or there is no such route.
func (e *Entry) Serves(origin netip.Addr) bool {
	return e.Selected == nil || e.Selected.Origin == origin
}

func (e *Entry) feasibilityDistanceFor(origin netip.Addr) distance {
	if e.fd.origin == origin {
		return e.fd.distance
	}
	for _, b := range e.formerFDs {
		if b.origin == origin {
			return b.distance
		}
	}
	return distance{}
}

// setOrigin makes the origin's feasibility distance the current one, and reports whether the origin changed. The
// previous one is kept, so that returning to an origin cannot revive its stale offers.
func (e *Entry) setOrigin(origin netip.Addr) bool {
	if e.fd.origin == origin {
		return false
	}
	was := e.fd
	e.fd = feasibilityDistance{origin, e.feasibilityDistanceFor(origin)}
	e.formerFDs = slices.DeleteFunc(e.formerFDs, func(b feasibilityDistance) bool { return b.origin == origin })
	if was.seq != 0 {
		e.formerFDs = slices.Insert(e.formerFDs[:min(len(e.formerFDs), maxFormerOrigins-1)], 0, was)
	}
	return true
}

// Rivals returns the best offer of each origin but the one in use, best first.
func (t *Table) Rivals(e *Entry) []*Offer {
	if !e.Network {
		return nil
	}
	var seen []netip.Addr
	return slices.DeleteFunc(
		t.Ranked(e, func(offer *Offer) bool { return e.Selected == nil || offer.Origin != e.Selected.Origin }),
		func(offer *Offer) bool {
			again := slices.Contains(seen, offer.Origin)
			seen = append(seen, offer.Origin)
			return again
		})
}

// SwitchOrigin selects another origin's offer, if it beats our feasibility distance for that origin. The caller must
// have verified that its path does not lead back to this node.
func (t *Table) SwitchOrigin(e *Entry, offer *Offer) {
	if !e.Own && offer.Total() != Infinite && t.beatsFeasibilityDistance(e, offer) {
		e.use(offer, OriginSwitched)
		t.touch(e)
	}
}

// keepOrigin is called before an offer changes origin. If that offer is selected, it selects a feasible spare from the
// old origin instead, so that this node's connections survive.
func (t *Table) keepOrigin(e *Entry, leaving *Offer) {
	if leaving != e.Selected {
		return
	}
	spare := t.Best(e, func(offer *Offer) bool {
		return offer != leaving && offer.Origin == leaving.Origin && t.Feasible(e, offer)
	})
	if spare != nil {
		e.use(spare, OriginKept)
	}
}

// Held reports whether the entry is a network that was lost within holdTime, or a default route whose gateway is
// awaited. Neighbors may still send us its packets.
func (t *Table) Held(now time.Duration, e *Entry) bool {
	if ToGateway(e.Prefix) {
		return e.AwaitsGateway() && t.imports(e.Prefix)
	}
	return e.Network && !e.Reachable() && e.fd.seq != 0 && now < e.lostAt+holdTime && t.imports(e.Prefix)
}

package route

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// MaxUplinkLoad is the highest percentage that is believed of an uplink. More than 100 is what it has to drop.
	MaxUplinkLoad = 200

	maxFormer = 7
	// By then every neighbor has had the withdrawal, or two hellos that show it missed one.
	holdTime = 10 * time.Second
)

// Uplink describes a gateway's way out. With no Capacity, nothing is known.
type Uplink struct {
	Capacity Bandwidth
	Load     uint8 // percent
}

// Differs reports whether v is another size, or its load at least so many points away.
func (u Uplink) Differs(v Uplink, points uint8) bool {
	return u.Capacity != v.Capacity || max(u.Load, v.Load)-min(u.Load, v.Load) >= points
}

// Free is what the uplink has left.
func (u Uplink) Free() Bandwidth { return Bandwidth(int(u.Capacity) * max(100-int(u.Load), 0) / 100) }

// Foreign reports whether the offer is from another origin than the one that we advertised last.
func (e *Entry) Foreign(offer *Offer) bool { return e.bound.seq != 0 && offer.Origin != e.bound.origin }

// Serves reports whether the origin is that of the route in use, or there is no such route.
func (e *Entry) Serves(origin netip.Addr) bool {
	return e.Selected == nil || e.Selected.Origin == origin
}

func (e *Entry) feasibilityDistanceFor(origin netip.Addr) distance {
	if e.bound.origin == origin {
		return e.bound.distance
	}
	for _, b := range e.former {
		if b.origin == origin {
			return b.distance
		}
	}
	return distance{}
}

// turnTo makes the origin's bound the present one, and reports whether it was not.
func (e *Entry) turnTo(origin netip.Addr) bool {
	if e.bound.origin == origin {
		return false
	}
	was := e.bound
	e.bound = bound{origin, e.feasibilityDistanceFor(origin)}
	e.former = slices.DeleteFunc(e.former, func(b bound) bool { return b.origin == origin })
	if was.seq != 0 {
		e.former = slices.Insert(e.former[:min(len(e.former), maxFormer-1)], 0, was)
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

// SwitchOrigin takes another origin's offer into use, if it is within our bound for that origin.
// The caller must have made sure that its path does not lead back to this node.
func (t *Table) SwitchOrigin(e *Entry, offer *Offer) {
	if !e.Own && offer.Total() != Infinite && t.beatsFeasibilityDistance(e, offer) {
		e.Selected = offer
		t.touch(e)
	}
}

// keepOrigin moves to a spare, if there is one, before the offer in use changes origin and takes the node along.
func (t *Table) keepOrigin(e *Entry, leaving *Offer) {
	if leaving != e.Selected {
		return
	}
	spare := t.Best(e, func(offer *Offer) bool {
		return offer != leaving && offer.Origin == leaving.Origin && t.Feasible(e, offer)
	})
	if spare != nil {
		e.Selected = spare
	}
}

// Held reports whether the entry is a network that was lost so lately that neighbors may still send us its packets.
func (t *Table) Held(now time.Duration, e *Entry) bool {
	return e.Network && e.Prefix.Bits() > 0 && !e.Reachable() && e.bound.seq != 0 && now < e.lostAt+holdTime && t.imports(e.Prefix)
}

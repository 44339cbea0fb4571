package route

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	maxRefusals = 256
	// rivalLife is how long a report of a rival origin is believed. Relays repeat it well within that.
	rivalLife = 5 * time.Minute
)

// Cause says why a network is refused.
type Cause uint8

// The causes.
const (
	AnnouncedTwice Cause = iota // this node announces the same prefix, for a subnet of its own
	InsideSubnet                // it would capture part of one of the host's subnets
	InsideMesh                  // or of the mesh's range
	Denied                      // by the operator's list
	NotAllowed                  // the operator's list lacks it
	Public                      // it would draw packets away from the host's uplink
	NoRoom
	Causes // how many there are
)

// Intended reports whether the operator's own lists ask for the refusal.
func (c Cause) Intended() bool { return c == Denied || c == NotAllowed }

// Refusal is a network that another node announces, and that this one does not accept.
type Refusal struct {
	Prefix netip.Prefix
	Origin netip.Addr
	Cause  Cause
}

// refusalKey has no link for a rival that a relay has reported.
type refusalKey struct {
	prefix netip.Prefix
	via    *Link
}

type refused struct {
	Advert
	noRoom bool
	at     time.Duration
}

// noteRefusal remembers an advert until its neighbor replaces it or is lost. Refusing a default route is routine.
// Intended refusals get only half the room, so that they cannot hide a fault.
func (t *Table) noteRefusal(now time.Duration, via *Link, advert Advert, noRoom bool) {
	key, r, room := refusalKey{advert.Prefix, via}, refused{advert, noRoom, now}, maxRefusals
	if cause, _ := t.cause(r); cause.Intended() {
		room /= 2
	}
	if _, known := t.refusals[key]; advert.Prefix.Bits() > 0 && (known || len(t.refusals) < room) {
		t.refusals[key] = r
	}
}

// NoteRival takes a relay's word that another node announces one of our networks.
func (t *Table) NoteRival(now time.Duration, prefix netip.Prefix, rival netip.Addr) {
	maps.DeleteFunc(t.refusals, func(key refusalKey, r refused) bool { return key.via == nil && now >= r.at+rivalLife })
	if !t.imports(prefix) {
		t.noteRefusal(now, nil, Advert{Prefix: prefix, Origin: rival}, false)
	}
}

func (t *Table) forgetRefusals(via *Link) {
	maps.DeleteFunc(t.refusals, func(key refusalKey, _ refused) bool { return key.via == via })
}

// Refusals returns the networks that are refused now, sorted. Beyond maxRefusals, they are only counted.
func (t *Table) Refusals(now time.Duration) (all []Refusal) {
	for key, r := range t.refusals {
		cause, stands := t.cause(r)
		if key.via == nil {
			stands = stands && cause == AnnouncedTwice && now < r.at+rivalLife
		}
		if stands {
			all = append(all, Refusal{r.Prefix, r.Origin, cause})
		}
	}
	slices.SortFunc(all, func(a, b Refusal) int { return cmp.Or(a.Prefix.Compare(b.Prefix), a.Origin.Compare(b.Origin)) })
	return slices.CompactFunc(all, func(a, b Refusal) bool { return a.Prefix == b.Prefix })
}

// cause goes by the present filters, which may have changed since the advert came.
func (t *Table) cause(r refused) (_ Cause, stands bool) {
	prefix, e := r.Prefix, t.entries[r.Prefix]
	attached := longest(prefix, t.host.Subnets...) >= 0
	switch {
	case t.accepts(r.Advert):
		return NoRoom, r.noRoom
	case r.External && (t.external[prefix] || slices.Contains(t.host.Subnets, prefix) || prefix.IsSingleIP() && slices.Contains(t.Self.local, prefix.Addr())):
		return 0, false // the other protocol merely knows of what we have already
	case longest(prefix, t.Filter.Deny...) >= max(longest(prefix, t.Filter.Allow...), 0):
		return Denied, true
	case attached && e != nil && e.Own && e.Network:
		return AnnouncedTwice, true
	case longest(prefix, t.Mesh[:]...) >= 0:
		return InsideMesh, true
	case attached:
		return InsideSubnet, true
	case len(t.Filter.Allow) > 0:
		return NotAllowed, true
	}
	return Public, true
}

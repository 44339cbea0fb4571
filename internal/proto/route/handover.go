package route

import (
	"net/netip"
	"slices"
	"time"
)

// SavedEntry is an Entry on its way through a restart. Its moments count from the handover.
type SavedEntry struct {
	Prefix       netip.Prefix
	Network, Own bool
	// Distances are the feasibility distances: the current one, and then those of former origins.
	Distances                    []SavedDistance
	LostAt, BusyUntil, DataUntil time.Duration
	Offers                       []SavedOffer
}

// SavedDistance is one origin's feasibility distance.
type SavedDistance struct {
	Origin netip.Addr
	Seq    Seq
	Cost   Cost
}

// SavedOffer is an Offer on its way through a restart.
type SavedOffer struct {
	Advert
	Via                               LinkID
	Selected, Direct, Listed, Doubted bool
	LeaseEnd                          time.Duration
	MinCost                           Cost
	MinHops                           uint8
}

// Save returns the entries, sorted by prefix.
func (t *Table) Save(now time.Duration) (saved []SavedEntry) {
	for _, e := range t.Entries() {
		s := SavedEntry{Prefix: e.Prefix, Network: e.Network, Own: e.Own, BusyUntil: e.busyUntil - now, DataUntil: e.dataUntil - now}
		if !e.Reachable() {
			s.LostAt = e.lostAt - now
		}
		for _, fd := range slices.Concat([]feasibilityDistance{e.fd}, e.formerFDs) {
			s.Distances = append(s.Distances, SavedDistance{fd.origin, fd.seq, fd.cost})
		}
		for _, o := range e.Offers {
			s.Offers = append(s.Offers, SavedOffer{
				Advert: o.Advert, Via: o.Via.LinkID, Selected: o == e.Selected, Direct: o.Direct, Listed: o.Listed, Doubted: o.doubted,
				LeaseEnd: o.LeaseEnd - now, MinCost: o.minCost, MinHops: o.minHops,
			})
		}
		saved = append(saved, s)
	}
	return saved
}

// Restore takes over the entries that were saved at the moment then, when the node's number was seq. Nothing may have been
// advertised yet. links has the links that are still there, by the ids that they had. Offers pass today's filters.
func (t *Table) Restore(now, then time.Duration, seq Seq, saved []SavedEntry, links map[LinkID]*Link) {
	t.Self.Seq = seq
	announced := map[netip.Prefix]bool{}
	for _, s := range saved {
		announced[s.Prefix] = s.Own && s.Network
		e := t.restoreDistances(then, s)
		for _, offer := range s.Offers {
			if via := links[offer.Via]; via != nil {
				t.restoreOffer(now, then, e, via, offer)
			}
		}
		if now < then+s.BusyUntil {
			t.Use(e, then+s.BusyUntil)
			e.dataUntil = then + s.DataUntil
		}
	}
	if slices.ContainsFunc(t.Self.networks, func(prefix netip.Prefix) bool { return !announced[prefix] }) {
		t.Self.Seq = seq.Next() // as in SetNetworks
	}
	t.TouchAll()
}

func (t *Table) restoreDistances(then time.Duration, s SavedEntry) *Entry {
	e := t.entry(s.Prefix, s.Network)
	e.lostAt = then + s.LostAt
	if !s.Own { // the mesh may have had an internal route until then
		e.echoesUntil = e.lostAt + echoTime
	}
	for i, d := range s.Distances[:min(len(s.Distances), 1+maxFormerOrigins)] {
		if fd := (feasibilityDistance{d.Origin, distance{d.Seq, d.Cost}}); i == 0 {
			e.fd, e.formerFDs = fd, nil
		} else {
			e.formerFDs = append(e.formerFDs, fd)
		}
	}
	if s.Own && !s.Network && !e.Own { // as in disown
		e.fd = feasibilityDistance{distance: distance{t.Self.Seq, 0}}
	}
	return e
}

func (t *Table) restoreOffer(now, then time.Duration, e *Entry, via *Link, s SavedOffer) {
	if known := e.From(via); s.Direct != (known != nil && known.Direct) { // the neighbor's own addresses have come with it
		return
	}
	offer := t.store(now, via, s.Advert, s.Direct)
	if offer == nil {
		return
	}
	offer.Listed, offer.LeaseEnd, offer.doubted = s.Listed, then+min(s.LeaseEnd, maxLease), s.Doubted
	offer.minCost, offer.minHops = min(s.MinCost, offer.minCost), min(s.MinHops, offer.minHops)
	if s.Selected && !e.Own {
		e.use(offer, HandedOver)
	}
}

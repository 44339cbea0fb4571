package route

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/tally"
)

// AddDirect takes a neighbor's offer of one of its addresses, which lasts as long as the neighbor.
func (t *Table) AddDirect(now time.Duration, via *Link, addr netip.Addr, seq Seq, zoned, border bool) {
	if o := t.offer(via, Host(addr)); o != nil && o.Direct && o.Seq == seq && o.Zoned == zoned && o.Border == border {
		return
	}
	if offer := t.store(now, via, Advert{Prefix: Host(addr), Seq: seq}, true); offer != nil {
		offer.Direct, offer.Zoned, offer.Border = true, zoned, border
	}
}

// RemoveDirect removes the offer of an address that the neighbor no longer has.
func (t *Table) RemoveDirect(now time.Duration, via *Link, addr netip.Addr) {
	if e := t.entries[Host(addr)]; e != nil {
		t.removeOffers(now, e, Withdrawn, func(offer *Offer) bool { return offer.Via == via })
	}
}

// ApplyUpdate stores an advert from the updates of a neighbor that we follow. An advert that is not Zoned means that
// the route still works, but that the neighbor's updates will no longer cover it.
func (t *Table) ApplyUpdate(now time.Duration, via *Link, advert Advert) {
	if advert.Withdrawn() {
		delete(t.refusals, refusalKey{advert.Prefix, via})
	}
	if !advert.Zoned && t.offer(via, advert.Prefix) == nil {
		return
	}
	switch offer := t.storeRelayed(now, via, advert); {
	case offer == nil:
	case advert.Zoned:
		offer.Listed, offer.Zoned = true, true
	default:
		offer.unlist(now)
	}
}

// Lease takes an advert that holds for the given time.
func (t *Table) Lease(now time.Duration, via *Link, advert Advert, lease time.Duration) {
	if offer := t.storeRelayed(now, via, advert); offer != nil {
		offer.LeaseEnd = max(offer.LeaseEnd, now+min(lease, maxLease))
	}
}

// MayHaveListedSince reports whether the neighbor has a listed offer that could be more recent than the advert.
func (t *Table) MayHaveListedSince(via *Link, advert Advert) bool {
	offer := t.offer(via, advert.Prefix)
	return offer != nil && offer.Listed && (advert.Origin != offer.Origin || !advert.Seq.After(offer.Seq))
}

// Unlist turns the link's listed offers, of networks or of nodes, into short leases.
// zoned says that the neighbor is still in our zone.
func (t *Table) Unlist(now time.Duration, via *Link, networks, zoned bool) {
	if networks {
		t.forgetRefusals(via)
	}
	for _, e := range t.entries {
		if offer := e.From(via); offer != nil && offer.Listed && e.Network == networks {
			offer.unlist(now)
			offer.Zoned = offer.Zoned && zoned
			t.touch(e)
		}
	}
}

// DropTable is for when the node stops following updates. It ends the offers that they kept fresh, except those that
// data is using. Left to expire, they would draw new flows, requests and searches onto paths that have since broken.
func (t *Table) DropTable(now time.Duration) {
	for _, e := range t.entries {
		for _, offer := range e.Offers {
			if inUse := e.Busy && offer == e.Selected; offer.Zoned && !offer.Direct && !e.Network && !inUse {
				offer.Listed, offer.LeaseEnd = false, now
				t.touch(e)
			}
		}
	}
}

func (o *Offer) unlist(now time.Duration) {
	if o.Listed {
		o.Listed, o.LeaseEnd = false, max(o.LeaseEnd, now+ShortLease)
	}
}

// LinkChanged has every route that the link could carry reconsidered.
func (t *Table) LinkChanged(via *Link) {
	for _, e := range t.entries {
		if e.From(via) != nil {
			t.touch(e)
		}
	}
}

// Doubt is for when the neighbor has lost the link and we have not. It may have done so long ago, if our clock has
// stopped. Each of its offers is then judged by its next advert alone.
func (t *Table) Doubt(via *Link) {
	for _, e := range t.entries {
		if offer := e.From(via); offer != nil {
			offer.doubted = true
		}
	}
}

// Forget removes all offers over the link.
func (t *Table) Forget(now time.Duration, via *Link) {
	t.forgetRefusals(via)
	for _, e := range t.entries {
		t.removeOffers(now, e, LinkDown, func(offer *Offer) bool { return offer.Via == via })
	}
}

func (t *Table) offer(via *Link, prefix netip.Prefix) *Offer {
	if e := t.entries[prefix]; e != nil {
		return e.From(via)
	}
	return nil
}

// storeRelayed stores an advert from an update or a reply, and handles withdrawals. It returns nil for a Direct offer,
// whose lifetime depends only on the neighbor's hellos.
func (t *Table) storeRelayed(now time.Duration, via *Link, advert Advert) *Offer {
	e := t.entries[advert.Prefix]
	if advert.Origin.IsValid() && advert.Origin == t.Self.ID { // our own network, so the route leads back here
		delete(t.refusals, refusalKey{advert.Prefix, via})
		t.noteOwnSeq(now, advert.Seq)
	} else if !advert.Withdrawn() {
		offer := t.store(now, via, advert, false)
		if offer != nil && offer.Direct {
			return nil
		}
		return offer
	}
	if e != nil {
		t.removeOffers(now, e, Withdrawn, func(offer *Offer) bool { return offer.Via == via && !offer.Direct })
		if !advert.Transient {
			t.releaseGateway(e, via)
		}
	}
	return nil
}

// store stores an advert and returns its offer, or nil if it is refused. direct says that it is of the sender itself.
func (t *Table) store(now time.Duration, via *Link, advert Advert, direct bool) *Offer {
	e := t.entries[advert.Prefix]
	if e != nil && e.Own && !e.Network && !advert.Origin.IsValid() {
		t.noteOwnSeq(now, advert.Seq)
		return nil
	}
	if t.settleKind(now, e, advert) {
		return nil
	}
	offer := t.offer(via, advert.Prefix)
	if reason, refused := t.refuses(now, e, advert, offer == nil, direct); refused {
		t.counters.Drop(reason)
		if reason == tally.Filtered || reason == tally.NetworksFull {
			t.noteRefusal(now, via, advert, reason == tally.NetworksFull)
		}
		return nil
	}
	delete(t.refusals, refusalKey{advert.Prefix, via})
	if e != nil && e.Network != advert.Origin.IsValid() {
		t.changeKind(e, !e.Network)
		e.setOrigin(advert.Origin)
	}
	if offer == nil {
		e, offer = t.entry(advert.Prefix, advert.Origin.IsValid()), &Offer{Via: via}
		e.Offers = append(e.Offers, offer)
		t.quota(e.Network).offers++
		t.countLive(e)
	}
	if advert.Origin != offer.Origin {
		t.keepOrigin(e, offer)
		offer.Advert = Advert{}
	}
	if advert.Path == (Path{}) {
		advert.Path = offer.Path // updates carry none
	}
	if offer.Direct { // only its hellos say whether a neighbor is in our zone
		advert.Zoned, advert.Border = offer.Zoned, offer.Border
	}
	offer.update(advert)
	t.touch(e)
	return offer
}

func (t *Table) removeOffers(now time.Duration, e *Entry, why MoveCause, match func(*Offer) bool) {
	if e.Selected != nil && match(e.Selected) {
		t.lose(now, e, why)
	}
	before := len(e.Offers)
	e.Offers = slices.DeleteFunc(e.Offers, match)
	if len(e.Offers) < before {
		t.quota(e.Network).offers -= before - len(e.Offers)
		t.countLive(e)
		t.touch(e)
	}
}

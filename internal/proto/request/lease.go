package request

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	fullLease = 30 * time.Second
	// A node with data renews a lease when this much is left. A relay that is asked renews
	// sooner, so that its own lease always outlasts the time for which it counts as busy.
	userMargin   = 15 * time.Second
	precursorUse = 20 * time.Second
	relayMargin  = 25 * time.Second

	maxSpares     = 2
	maxRivals     = 3
	maxPrecursors = 32 // for each destination

	// Precursors hear of a cost that moves by this fraction, or of this many points of energy or load.
	costNews   = 8
	energyNews = 10
	loadNews   = 10
	uplinkNews = 8
	// The old route still works, so there is time to find a better one first, and then there may be no news.
	noticeDelay = 400 * time.Millisecond
)

// precursor is a neighbor that holds a full lease from us: AODV's precursor.
type precursor struct {
	link *route.Link
	end  time.Duration
	told route.Advert
}

// Grant sends a reply under a full lease. Until that ends, the neighbor is told of changes to the route.
func (x *Exchange) Grant(now time.Duration, e *route.Entry, link *route.Link, reply wire.Reply) {
	reply.Lease = fullLease
	x.ifaces.Reply(link, reply)
	x.table.Use(e, now+precursorUse)
	others := slices.DeleteFunc(x.precursors[e.Prefix], func(t precursor) bool { return t.link == link || now >= t.end })
	x.precursors[e.Prefix] = append(others[max(len(others)+1-maxPrecursors, 0):], precursor{link, now + fullLease, reply.Advert})
}

// Keep renews the leases on a route that carries data, its best spares and other origins.
// Listed offers need none to last, but a lease has warnings come by unicast, which is surer.
func (x *Exchange) Keep(now time.Duration, e *route.Entry) {
	x.renew(now, e, e.Selected, userMargin)
	spares := x.table.Spares(e)
	for _, spare := range spares[:min(len(spares), maxSpares)] {
		x.renew(now, e, spare, userMargin)
	}
	rivals := x.table.Rivals(e)
	for _, rival := range rivals[:min(len(rivals), maxRivals)] {
		x.renew(now, e, rival, userMargin)
	}
}

// Solicit asks a neighbor for its route to a busy node, which its updates have not given us.
func (x *Exchange) Solicit(now time.Duration, e *route.Entry, link *route.Link) {
	x.send(now, link, x.request(e, e.Selected, e.Selected.Seq))
}

func (x *Exchange) renew(now time.Duration, e *route.Entry, offer *route.Offer, margin time.Duration) {
	if offer != nil && !offer.Direct && offer.LeaseEnd < now+margin {
		x.send(now, offer.Via, x.request(e, offer, offer.Seq))
	}
}

func (t precursor) misled(advert route.Advert) bool {
	drained, load := advert.Path.Drained()-t.told.Path.Drained(), int(advert.Path.Load)-int(t.told.Path.Load)
	return advert.Cost.Differs(t.told.Cost, costNews) || max(drained, -drained) >= energyNews || max(load, -load) >= loadNews ||
		advert.Origin != t.told.Origin || advert.Uplink.Differs(t.told.Uplink, uplinkNews)
}

func (x *Exchange) reviewPrecursors(now time.Duration, e *route.Entry) {
	precursors := slices.DeleteFunc(x.precursors[e.Prefix], func(t precursor) bool { return now >= t.end })
	if len(precursors) == 0 {
		delete(x.precursors, e.Prefix)
		x.noticeAt.Cancel(e.Prefix)
		return
	}
	x.precursors[e.Prefix] = precursors
	at, advert := precursors[len(precursors)-1].end, x.table.Preview(e)
	for _, t := range precursors {
		switch {
		case !t.misled(advert):
		case advert.Withdrawn():
			at = min(at, max(now, e.WithdrawAt()))
		case t.told.Withdrawn(), advert.Origin != t.told.Origin:
			at = now
		default:
			at = min(at, aligned(now, noticeDelay))
		}
	}
	x.noticeAt.By(e.Prefix, at)
}

// notify tells precursors that the route is lost, back, or much changed. A fading link shows as a step in cost.
func (x *Exchange) notify(now time.Duration, prefix netip.Prefix) {
	e, precursors := x.table.Find(prefix), x.precursors[prefix]
	if e == nil {
		delete(x.precursors, prefix)
		return
	}
	for i, t := range precursors {
		if now < t.end && t.misled(x.table.Preview(e)) {
			precursors[i].told = x.table.Advertise(e)
			if t.link.Usable() {
				x.ifaces.Reply(t.link, wire.Reply{Advert: precursors[i].told, Lease: t.end - now})
			}
		}
	}
	x.reviewPrecursors(now, e)
}

package request

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	maxSpares     = 2
	maxRivals     = 3
	maxPrecursors = 32 // for each destination

	// Precursors are notified when the cost changes by 1/notifyCostDivisor, or a percentage by this many points.
	notifyCostDivisor  = 8
	notifyEnergyPoints = 10
	notifyLoadPoints   = 10
	notifyUplinkPoints = 8
	// A change to a working route is reported after this delay, in which a better route may make the notice unnecessary.
	noticeDelay = 400 * time.Millisecond
)

// precursor is a neighbor that holds a full lease from us, and so may be sending data through us.
type precursor struct {
	link       *route.Link
	end        time.Duration
	advertised route.Advert
}

// Grant sends a reply under a full lease. Until that ends, the neighbor is told of changes to the route.
func (x *Exchange) Grant(now time.Duration, e *route.Entry, link *route.Link, reply wire.Reply) {
	reply.Lease = fullLease
	x.ifaces.Reply(link, reply)
	x.table.Use(e, now+precursorBusyTime)
	others := slices.DeleteFunc(x.precursors[e.Prefix], func(p precursor) bool { return p.link == link || now >= p.end })
	x.precursors[e.Prefix] = append(others[max(len(others)+1-maxPrecursors, 0):], precursor{link, now + fullLease, reply.Advert})
}

// Keep renews the leases on a route that carries data, on its best spares and on other origins' offers. A listed offer
// lasts without a lease, but a lease has changes reported by unicast, which is more reliable than multicast.
func (x *Exchange) Keep(now time.Duration, e *route.Entry) {
	x.renew(now, e, e.Selected, sourceMargin)
	spares := x.table.Spares(e)
	if now < x.ifaces.MulticastAt(airtime.Background) {
		spares = nil // on a crowded channel they cost more than they save
	}
	for _, spare := range spares[:min(len(spares), maxSpares)] {
		x.renew(now, e, spare, sourceMargin)
	}
	rivals := x.table.Rivals(e)
	for _, rival := range rivals[:min(len(rivals), maxRivals)] {
		x.renew(now, e, rival, sourceMargin)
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

// outdated reports whether the advert differs enough from the last one sent to the precursor to notify it.
func (p precursor) outdated(advert route.Advert) bool {
	drained, load := advert.Path.Drained()-p.advertised.Path.Drained(), int(advert.Path.Load)-int(p.advertised.Path.Load)
	return advert.Cost.Differs(p.advertised.Cost, notifyCostDivisor) || max(drained, -drained) >= notifyEnergyPoints || max(load, -load) >= notifyLoadPoints ||
		p.superseded(advert) || advert.Uplink.Differs(p.advertised.Uplink, notifyUplinkPoints)
}

// superseded reports whether the route has another origin, or a number so far on that a precursor who missed it could
// take the next for an older one.
func (p precursor) superseded(advert route.Advert) bool {
	return advert.Origin != p.advertised.Origin || advert.Seq.Far(p.advertised.Seq)
}

// reviewPrecursors drops expired precursors, and schedules the next notice or expiry.
func (x *Exchange) reviewPrecursors(now time.Duration, e *route.Entry) {
	precursors := slices.DeleteFunc(x.precursors[e.Prefix], func(p precursor) bool { return now >= p.end })
	if len(precursors) == 0 {
		delete(x.precursors, e.Prefix)
		x.noticeAt.Cancel(e.Prefix)
		return
	}
	x.precursors[e.Prefix] = precursors
	at, advert := precursors[len(precursors)-1].end, x.table.Preview(e)
	for _, p := range precursors {
		switch {
		case !p.outdated(advert):
		case advert.Withdrawn():
			at = min(at, max(now, e.WithdrawAt()))
		case p.advertised.Withdrawn(), p.superseded(advert):
			at = now
		case now >= x.ifaces.Of(p.link).ReadyAt(airtime.Background):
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
	for i, p := range precursors {
		if now < p.end && p.outdated(x.table.Preview(e)) {
			precursors[i].advertised = x.table.Advertise(e)
			if p.link.Usable() {
				x.ifaces.Reply(p.link, wire.Reply{Advert: precursors[i].advertised, Lease: p.end - now})
			}
		}
	}
	x.reviewPrecursors(now, e)
}

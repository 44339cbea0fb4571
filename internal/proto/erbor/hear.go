package erbor

import (
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Receive takes a neighbor's updates, the word of its hello on how far they go, and its wish for ours.
func (p *Plane) Receive(now time.Duration, n *neighbor.Neighbor, m *wire.Message) {
	for _, sync := range m.Syncs {
		if sync.Stream == p.stream && n.In() > 0 {
			p.sync(now, n, sync)
		}
	}
	f := p.feedFrom(n)
	followed := f != nil && p.heeds(n)
	for _, run := range m.Updates {
		switch {
		case run.Stream != p.stream:
		case !followed:
			p.skim(now, n, run.Adverts)
		case run.Through > f.have:
			p.take(now, f, run)
		}
	}
	if followed && m.Hello != nil {
		f.reach(now, m.Hello.Heads[p.stream])
	}
}

// take lists a run's adverts. What follows a gap is news all the same. It will be fetched again, in order, with what was lost.
func (p *Plane) take(now time.Duration, f *feed, run wire.Updates) {
	for _, advert := range run.Adverts {
		if advert.Withdrawn() || advert.Origin.IsValid() == p.networks() {
			p.table.ApplyUpdate(now, &f.from.Link, advert)
			p.delay(now, f.from, advert)
		} else {
			p.counters.Drop(tally.BadRoute)
		}
	}
	p.counters.UpdatesProcessed += uint64(len(run.Adverts))
	p.upkeep.spend(now, len(run.Adverts))
	if run.After <= f.have {
		f.have, f.tries = run.Through, 0
	}
	f.reach(now, run.Through)
}

// skim passes over the updates of a neighbor that is not essential, except for
// withdrawals, and offers of destinations that are lost or in use.
func (p *Plane) skim(now time.Duration, n *neighbor.Neighbor, adverts []route.Advert) {
	for _, advert := range adverts {
		e := p.table.Find(advert.Prefix)
		p.delay(now, n, advert)
		advert.Zoned = advert.Zoned && p.ifaces.SameArea(n)
		held := e != nil && e.From(&n.Link) != nil
		wanted := e != nil && p.behavior.Learn && n.Usable() && advert.Zoned && (held || e.Busy || !e.Reachable())
		if wanted || held && advert.Withdrawn() {
			p.table.Lease(now, &n.Link, advert, route.ShortLease)
			p.counters.UpdatesProcessed++
		} else {
			p.counters.UpdatesSkipped++
		}
	}
}

// delay keeps the delayed-update table. A neighbor that withdraws a route and
// does not follow us may not know that we have one. We offer it after a period,
// unless by then ours is withdrawn too or the neighbor has found another.
func (p *Plane) delay(now time.Duration, n *neighbor.Neighbor, advert route.Advert) {
	if r := p.records[advert.Prefix]; p.networks() || n.Follows || !n.Usable() || r == nil || !r.advert.Zoned {
		return
	}
	if advert.Withdrawn() {
		p.delayed.By(advert.Prefix, now+p.Period)
	} else {
		p.delayed.Cancel(advert.Prefix)
	}
}

package erbor

import (
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Receive handles a neighbor's sync requests, its updates, and the latest change number in its hello.
func (p *Plane) Receive(now time.Duration, n *neighbor.Neighbor, m *wire.Message) {
	for _, sync := range m.Syncs {
		if sync.Stream == p.stream && n.In() > 0 {
			p.sync(now, n, sync)
		}
	}
	f := p.feedFrom(n)
	followed := f != nil && p.accepts(n)
	for _, run := range m.Updates {
		switch {
		case run.Stream != p.stream:
		case !followed:
			p.receiveNonessential(now, n, run.Adverts)
		case run.Through > f.have:
			p.receiveEssential(now, f, run)
		}
	}
	if followed && m.Hello != nil {
		f.noteHead(now, m.Hello.Heads[p.stream])
	}
}

// receiveEssential applies a run of updates from a neighbor that we follow. A run that follows a gap is applied too,
// but does not advance the feed, so it is fetched again in order with what was lost.
func (p *Plane) receiveEssential(now time.Duration, f *feed, run wire.Updates) {
	for _, advert := range run.Adverts {
		if p.concernsOtherStream(advert) {
			continue
		}
		if advert.Withdrawn() || advert.Origin.IsValid() == p.networks() {
			p.table.ApplyUpdate(now, &f.from.Link, advert)
			p.delay(now, f.from, advert)
		} else {
			p.counters.Drop(tally.BadRoute)
		}
	}
	p.counters.UpdatesProcessed += uint64(len(run.Adverts))
	if run.After <= f.have {
		f.have, f.tries = run.Through, 0
	}
	f.noteHead(now, run.Through)
}

// receiveNonessential ignores the updates of a neighbor that we do not follow, except for withdrawals, and offers of
// destinations that are lost or in use. Those get a short lease, since we would not notice a missed change.
func (p *Plane) receiveNonessential(now time.Duration, n *neighbor.Neighbor, adverts []route.Advert) {
	for _, advert := range adverts {
		e := p.table.Find(advert.Prefix)
		p.delay(now, n, advert)
		advert.Zoned = advert.Zoned && p.ifaces.SameArea(n)
		held := e != nil && e.From(&n.Link) != nil
		wanted := e != nil && p.behavior.Learn && n.Usable() && advert.Zoned && (held || e.Busy || !e.Reachable())
		if wanted || held && advert.Withdrawn() && p.carries(e) {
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

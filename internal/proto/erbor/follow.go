package erbor

import (
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	chooseGap = 100 * time.Millisecond
	// What seems lost may only be late.
	reorderWait = 20 * time.Millisecond
	firstRetry  = 100 * time.Millisecond
	lastRetry   = 4 * time.Second
)

// feed is our place in the stream of a neighbor whom we follow.
type feed struct {
	from        *neighbor.Neighbor
	have        wire.Version // we hold every change up to this one
	head        wire.Version // the latest that we know of
	confirmedAt time.Duration
	askAt       time.Duration
	tries       int
}

// Follow chooses the essential neighbors, and asks them for what is missing.
func (p *Plane) Follow(now time.Duration) {
	if p.generation != p.neighbors.Generation && now >= p.chosenAt+chooseGap {
		p.generation, p.chosenAt = p.neighbors.Generation, now
		p.choose(now)
	}
	reopened := p.reopened != p.table.Reopened
	p.reopened = p.table.Reopened
	for _, s := range p.feeds {
		if now >= s.confirmedAt+route.MaxUnconfirmed {
			p.unlist(now, s)
			p.restart(now, s)
		} else if reopened {
			p.restart(now, s)
		}
		if now >= s.askAt {
			m := p.out.To(&s.from.Link)
			m.Syncs = append(m.Syncs, wire.Sync{Stream: p.stream, Since: s.have})
			s.askAt = now + pace.Backoff(firstRetry, s.tries, lastRetry)
			if s.tries++; s.tries == 3 {
				s.from.Check()
			}
		}
	}
}

// sources returns the neighbors to follow.
func (p *Plane) sources() []*neighbor.Neighbor {
	eligible := func(n *neighbor.Neighbor) bool { return p.networks() || n.Hello.PassesOn && p.neighbors.Fellow(n) }
	switch {
	case p.networks(), p.FullTables && p.behavior.Learn:
		return slices.DeleteFunc(slices.Clone(p.neighbors.All), func(n *neighbor.Neighbor) bool { return !n.Usable() || !eligible(n) })
	case p.behavior.Learn:
		return p.neighbors.Cover(eligible, func(n *neighbor.Neighbor) bool { return n.Essential })
	}
	return nil
}

func (p *Plane) choose(now time.Duration) {
	sources := p.sources()
	p.feeds = slices.DeleteFunc(p.feeds, func(s *feed) bool {
		kept := slices.Contains(sources, s.from)
		if !kept {
			p.unlist(now, s)
			s.from.Essential = s.from.Essential && p.networks()
		}
		return !kept
	})
	for _, n := range sources {
		if p.feedFrom(n) == nil {
			n.Essential = n.Essential || !p.networks()
			s := &feed{from: n}
			p.restart(now, s)
			p.feeds = append(p.feeds, s)
		}
	}
}

func (p *Plane) feedFrom(n *neighbor.Neighbor) *feed {
	for _, s := range p.feeds {
		if s.from == n {
			return s
		}
	}
	return nil
}

func (p *Plane) unlist(now time.Duration, s *feed) {
	if s.head > 0 {
		p.table.Unlist(now, &s.from.Link, p.networks(), p.neighbors.Fellow(s.from))
	}
}

// restart asks for the whole table. The neighbor's last hello may be too old to say whether
// it has one, but most meshes have no networks, and are not asked for them on the off chance.
func (p *Plane) restart(now time.Duration, s *feed) {
	*s = feed{from: s.from, head: max(s.head, s.from.Hello.Heads[p.stream]), confirmedAt: now, askAt: now}
	if p.networks() && s.head == 0 {
		s.askAt = pace.Never
	}
}

// reach takes note that the neighbor's updates go at least as far as head.
func (s *feed) reach(now time.Duration, head wire.Version) {
	if s.head = max(s.head, head); s.have >= s.head {
		s.confirmedAt, s.askAt, s.tries = now, pace.Never, 0
	} else if s.tries == 0 {
		s.askAt = min(s.askAt, now+reorderWait)
	}
}

// Hear takes a neighbor's updates, the word of its hello on how far they go, and its wish for ours.
func (p *Plane) Hear(now time.Duration, n *neighbor.Neighbor, m *wire.Message) {
	for _, sync := range m.Syncs {
		if sync.Stream == p.stream && n.In() > 0 {
			p.sync(now, n, sync)
		}
	}
	s := p.feedFrom(n)
	followed := s != nil && (p.networks() || p.neighbors.Fellow(n))
	for _, run := range m.Updates {
		switch {
		case run.Stream != p.stream:
		case !followed:
			p.skim(now, n, run.Adverts)
		case run.Through > s.have:
			p.take(now, s, run)
		}
	}
	if followed && m.Hello != nil {
		s.reach(now, m.Hello.Heads[p.stream])
	}
}

// take lists a run's adverts. What follows a gap is news all the same. It will be fetched again, in order, with what was lost.
func (p *Plane) take(now time.Duration, s *feed, run wire.Updates) {
	for _, advert := range run.Adverts {
		if advert.Withdrawn() || advert.Origin.IsValid() == p.networks() {
			p.table.List(now, &s.from.Link, advert)
			p.delay(now, s.from, advert)
		} else {
			p.sheet.Drop(tally.BadRoute)
		}
	}
	p.sheet.UpdatesProcessed += uint64(len(run.Adverts))
	p.upkeep.spend(now, len(run.Adverts))
	if run.After <= s.have {
		s.have, s.tries = run.Through, 0
	}
	s.reach(now, run.Through)
}

// skim passes over the updates of a neighbor that is not essential, except for
// withdrawals, and offers of destinations that are lost or in use.
func (p *Plane) skim(now time.Duration, n *neighbor.Neighbor, adverts []route.Advert) {
	for _, advert := range adverts {
		e := p.table.Find(advert.Prefix)
		p.delay(now, n, advert)
		advert.Zoned = advert.Zoned && p.neighbors.Fellow(n)
		held := e != nil && e.From(&n.Link) != nil
		wanted := e != nil && p.behavior.Learn && n.Usable() && advert.Zoned && (held || e.Busy || !e.Reachable())
		if wanted || held && advert.Withdrawn() {
			p.table.Lease(now, &n.Link, advert, route.ShortLease)
			p.sheet.UpdatesProcessed++
		} else {
			p.sheet.UpdatesSkipped++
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

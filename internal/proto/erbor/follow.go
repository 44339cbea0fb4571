package erbor

import (
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	chooseGap = 100 * time.Millisecond
	// What seems lost may only be late.
	reorderWait = 20 * time.Millisecond
	firstRetry  = 100 * time.Millisecond
	lastRetry   = 4 * time.Second
)

// stream is our place in an essential neighbor's updates.
type stream struct {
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
	for _, s := range p.streams {
		if now >= s.confirmedAt+route.MaxUnconfirmed {
			p.table.Unlist(now, &s.from.Link, p.neighbors.Fellow(s.from))
			s.restart(now)
		}
		if now >= s.askAt {
			p.out.To(&s.from.Link).Sync = &wire.Sync{Since: s.have}
			s.askAt = now + pace.Backoff(firstRetry, s.tries, lastRetry)
			if s.tries++; s.tries == 3 {
				s.from.Check()
			}
		}
	}
}

func (p *Plane) choose(now time.Duration) {
	var essential []*neighbor.Neighbor
	if p.behavior.Learn {
		essential = p.neighbors.Cover(
			func(n *neighbor.Neighbor) bool { return n.Hello.PassesOn && p.neighbors.Fellow(n) },
			func(n *neighbor.Neighbor) bool { return n.Essential })
		for _, n := range p.neighbors.All {
			if n.Usable() && n.Hello.Announces && p.neighbors.Fellow(n) {
				essential = append(essential, n)
			}
		}
	}
	p.streams = slices.DeleteFunc(p.streams, func(s *stream) bool {
		if s.from.Essential = slices.Contains(essential, s.from); !s.from.Essential {
			p.table.Unlist(now, &s.from.Link, p.neighbors.Fellow(s.from))
		}
		return !s.from.Essential
	})
	for _, n := range essential {
		if !n.Essential {
			n.Essential = true
			s := &stream{from: n}
			s.restart(now)
			p.streams = append(p.streams, s)
		}
	}
}

// restart asks for the whole table. The neighbor's last hello may be too old to say whether it has one.
func (s *stream) restart(now time.Duration) {
	*s = stream{from: s.from, head: max(s.head, s.from.Hello.Head), confirmedAt: now, askAt: now}
}

// reach takes note that the neighbor's updates go at least as far as head.
func (s *stream) reach(now time.Duration, head wire.Version) {
	if s.head = max(s.head, head); s.have >= s.head {
		s.confirmedAt, s.askAt, s.tries = now, pace.Never, 0
	} else if s.tries == 0 {
		s.askAt = min(s.askAt, now+reorderWait)
	}
}

// Hear takes a neighbor's updates, and the word of its hello on how far they go.
func (p *Plane) Hear(now time.Duration, n *neighbor.Neighbor, m *wire.Message) {
	i := slices.IndexFunc(p.streams, func(s *stream) bool { return s.from == n })
	if i < 0 || !p.neighbors.Fellow(n) {
		for _, run := range m.Updates {
			p.skim(now, n, run.Adverts)
		}
		return
	}
	s := p.streams[i]
	for _, run := range m.Updates {
		if run.Through <= s.have {
			continue
		}
		// What follows a gap is news all the same. It will be fetched again, in order, with what was lost.
		for _, advert := range run.Adverts {
			p.table.List(now, &n.Link, advert)
			p.delay(now, n, advert)
		}
		p.sheet.UpdatesProcessed += uint64(len(run.Adverts))
		if run.After <= s.have {
			s.have, s.tries = run.Through, 0
		}
		s.reach(now, run.Through)
	}
	if m.Hello != nil {
		s.reach(now, m.Hello.Head)
	}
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
	if r := p.records[advert.Prefix]; n.Follows || !n.Usable() || r == nil || !r.advert.Zoned {
		return
	}
	if advert.Withdrawn() {
		p.delayed.By(advert.Prefix, now+p.Period)
	} else {
		p.delayed.Cancel(advert.Prefix)
	}
}

package erbor

import (
	"slices"
	"time"

	"meshd/internal/proto/airtime"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	chooseGap = 100 * time.Millisecond
	// A missing update may only be reordered, so a sync waits this long.
	reorderWait = 20 * time.Millisecond
	firstRetry  = 100 * time.Millisecond
	lastRetry   = 4 * time.Second
	promptTries = 3
)

// feed is our position in the stream of a neighbor that we follow.
type feed struct {
	from        *neighbor.Neighbor
	have        wire.Version // we hold every change up to this one
	head        wire.Version // the latest that we know of
	confirmedAt time.Duration
	askAt       time.Duration
	tries       int
}

// Step chooses the essential neighbors, and asks them for what is missing.
func (p *Plane) Step(now time.Duration) {
	if p.generation != p.ifaces.Generation && now >= p.chosenAt+chooseGap {
		p.generation, p.chosenAt = p.ifaces.Generation, now
		p.choose(now)
	}
	reopened := p.reopened != p.table.Reopened
	p.reopened = p.table.Reopened
	for _, f := range p.feeds {
		if now >= f.confirmedAt+route.MaxUnconfirmed {
			p.unlist(now, f)
			p.resync(now, f)
		} else if reopened {
			p.resync(now, f)
		}
		if now >= p.askAt(f) {
			m := p.ifaces.To(&f.from.Link)
			m.Syncs = append(m.Syncs, wire.Sync{Stream: p.stream, Since: f.have})
			f.askAt = now + pace.Backoff(firstRetry, f.tries, lastRetry)
			f.tries++
		}
	}
}

// askAt is when a sync is due and the budget allows it. Asking again and again must leave
// room for answering, or neighbors that are all short of airtime would do nothing but ask.
func (p *Plane) askAt(f *feed) time.Duration {
	class := airtime.Upkeep
	if f.tries >= promptTries {
		class = airtime.Background
	}
	return max(f.askAt, p.ifaces.Of(&f.from.Link).ReadyAt(class))
}

func (p *Plane) choose(now time.Duration) {
	sources := p.sources()
	p.feeds = slices.DeleteFunc(p.feeds, func(f *feed) bool {
		kept := slices.Contains(sources, f.from)
		if !kept {
			p.unlist(now, f)
		}
		return !kept
	})
	for _, n := range sources {
		if p.feedFrom(n) == nil {
			f := &feed{from: n}
			p.resync(now, f)
			p.feeds = append(p.feeds, f)
		}
	}
}

// Follows reports whether the neighbor is essential: one whose updates we follow.
func (p *Plane) Follows(n *neighbor.Neighbor) bool { return p.feedFrom(n) != nil }

func (p *Plane) feedFrom(n *neighbor.Neighbor) *feed {
	for _, f := range p.feeds {
		if f.from == n {
			return f
		}
	}
	return nil
}

func (p *Plane) unlist(now time.Duration, f *feed) {
	if f.head > 0 {
		p.table.Unlist(now, &f.from.Link, p.networks(), p.ifaces.SameArea(f.from))
	}
}

// resync asks for the neighbor's whole table. For nodes it always asks, since the last hello may be too old to show
// that there is one. For networks it waits for a hello that shows one, since most meshes have none.
func (p *Plane) resync(now time.Duration, f *feed) {
	*f = feed{from: f.from, head: max(f.head, f.from.Hello.Heads[p.stream]), confirmedAt: now, askAt: now}
	if p.networks() && f.head == 0 {
		f.askAt = pace.Never
	}
}

// noteHead records that the neighbor's stream has reached head. That confirms the feed if we hold every change, and
// otherwise schedules a sync.
func (f *feed) noteHead(now time.Duration, head wire.Version) {
	f.head = max(f.head, head)
	if f.have >= f.head {
		f.confirmedAt, f.askAt, f.tries = now, pace.Never, 0
	} else if f.tries == 0 {
		f.askAt = min(f.askAt, now+reorderWait)
	}
}

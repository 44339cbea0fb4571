package erbor

import (
	"cmp"
	"math"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// Save adds the stream that we send, and our positions in those that we follow, to a handover.
func (p *Plane) Save(now time.Duration, h *wire.Handover) {
	first := len(h.Changes)
	for _, r := range p.records {
		h.Changes = append(h.Changes, wire.SavedChange{Stream: p.stream, Version: r.version, Advert: r.advert})
	}
	for _, r := range p.archive.withdrawals {
		h.Changes = append(h.Changes, wire.SavedChange{Stream: p.stream, Version: r.version, Advert: r.advert, Archived: true})
	}
	slices.SortFunc(h.Changes[first:], func(a, b wire.SavedChange) int { return cmp.Compare(a.Version, b.Version) })
	for _, f := range p.feeds {
		h.Feeds = append(h.Feeds, wire.SavedFeed{Stream: p.stream, Link: f.from.LinkID, Have: f.have, Head: f.head, ConfirmedAt: f.confirmedAt - now})
	}
}

// Restore takes over what was saved at the moment then. links has the links by the ids that they had.
// Changes that were waiting to be sent are not handed over, so the next routine update repeats every route.
func (p *Plane) Restore(now, then time.Duration, h *wire.Handover, links map[route.LinkID]*route.Link) {
	p.head = h.Hello.Heads[p.stream]
	for _, c := range h.Changes {
		if c.Stream != p.stream {
			continue
		}
		if c.Archived {
			p.archive.add(c.Advert.Prefix, c.Version)
			continue
		}
		p.records[c.Advert.Prefix] = &record{advert: c.Advert, version: c.Version, revision: math.MaxUint32}
		if !c.Advert.Zoned {
			p.tombstones.By(c.Advert.Prefix, now+route.Memory)
		}
	}
	for _, saved := range h.Feeds {
		link := links[saved.Link]
		if saved.Stream != p.stream || link == nil || p.ifaces.Find(link.LinkID) == nil {
			continue
		}
		f := &feed{from: p.ifaces.Find(link.LinkID), have: saved.Have, head: saved.Head, confirmedAt: then + saved.ConfirmedAt, askAt: pace.Never}
		if f.head > 0 || !p.networks() { // a change may have come while nobody listened
			f.askAt = now
		}
		p.feeds = append(p.feeds, f)
	}
}

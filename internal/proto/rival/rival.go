// Package rival tells a node that another announces the same LAN.
//
// Routers leave the factory with the same subnet, and two sites that both announce it cannot reach each other. Neither may
// ever hear of the other, since each relay passes on only the origin that it uses. So a relay that is offered both tells
// both, by unicast along its routes. Whether that is a fault is for the origins to judge: see route.Table.NoteRival.
package rival

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// A network that moves has two origins for a moment.
	settleTime  = 5 * time.Second
	leastGap    = 30 * time.Second
	repeatEvery = 2 * time.Minute
	maxPerRound = 4
	hopLimit    = 64
)

// Plane is one node's part.
type Plane struct {
	table  *route.Table
	ifaces *iface.Set

	contested        map[netip.Prefix]bool
	dueAt, notBefore time.Duration
	relays           pace.Bucket
}

// New returns an idle plane.
func New(table *route.Table, ifaces *iface.Set) *Plane {
	return &Plane{
		table: table, ifaces: ifaces, contested: map[netip.Prefix]bool{}, dueAt: pace.Never,
		relays: pace.Bucket{Every: time.Second, Burst: 4 * maxPerRound},
	}
}

// rivalOf returns an offer from another origin than the one in use, for a prefix that could be a factory's LAN.
func rivalOf(e *route.Entry) *route.Offer {
	addr := e.Prefix.Addr()
	if !e.Network || e.Selected == nil || e.Selected.External || !addr.Is4() || !addr.IsPrivate() {
		return nil
	}
	for _, offer := range e.Offers {
		if offer.Origin != e.Selected.Origin && !offer.External && offer.Via.Usable() {
			return offer
		}
	}
	return nil
}

// RouteChanged keeps track of the networks that have a rival.
func (p *Plane) RouteChanged(now time.Duration, e *route.Entry) {
	switch {
	case rivalOf(e) == nil:
		delete(p.contested, e.Prefix)
	case !p.contested[e.Prefix]:
		p.contested[e.Prefix] = true
		p.dueAt = min(p.dueAt, max(now+settleTime, p.notBefore))
	}
}

// Step tells the origins of the highest few prefixes, which puts 192.168.0.0/16 first.
func (p *Plane) Step(now time.Duration) {
	if now < p.dueAt {
		return
	}
	p.dueAt = pace.Never
	prefixes := slices.SortedFunc(maps.Keys(p.contested), netip.Prefix.Compare)
	for _, prefix := range prefixes[max(len(prefixes)-maxPerRound, 0):] {
		p.dueAt, p.notBefore = now+repeatEvery, now+leastGap
		e := p.table.Find(prefix)
		if rival := rivalOf(e); rival != nil {
			p.send(e.Selected.Via, wire.Rival{Prefix: prefix, Origin: e.Selected.Origin, Other: rival.Origin, HopLimit: hopLimit})
			p.send(rival.Via, wire.Rival{Prefix: prefix, Origin: rival.Origin, Other: e.Selected.Origin, HopLimit: hopLimit})
		}
	}
}

// Receive takes the reports that are for this node, and passes the others on.
func (p *Plane) Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message) {
	for _, r := range m.Rivals {
		switch e := p.table.Find(r.Prefix); {
		case !from.Usable(), e == nil, !e.Network, !r.Other.Is4(), r.Other == r.Origin:
		case e.Own && r.Origin == p.table.Self.ID:
			p.table.NoteRival(now, r.Prefix, r.Other)
		case e.Selected != nil && e.Selected.Origin == r.Origin && r.HopLimit > 1 && p.relays.Take(now):
			r.HopLimit--
			p.send(e.Selected.Via, r)
		}
	}
}

func (p *Plane) send(to *route.Link, r wire.Rival) {
	m := p.ifaces.To(to)
	m.Rivals = append(m.Rivals, r)
}

// Publish does nothing: reports go by unicast.
func (p *Plane) Publish(time.Duration, bool) {}

// Next is when Step has something to do.
func (p *Plane) Next() time.Duration { return p.dueAt }

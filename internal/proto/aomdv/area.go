package aomdv

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// answerForMember has an area's border reply in the target's place, under the target's own sequence number.
func (p *Plane) answerForMember(now time.Duration, t *reversePath, e *route.Entry) bool {
	c := t.sent
	if e == nil || !e.Zoned() || c.LastResort || !p.ifaces.Area().IsValid() || p.ifaces.SameArea(p.ifaces.Find(c.from.LinkID)) {
		return false
	}
	p.answer(now, e, c, c.Seq)
	return c.answered
}

// crossArea takes a search through our area without flooding it. It goes by unicast toward the
// given borders, or all of them if it has just entered, and each border multicasts it outward.
// The result is false if the search must be flooded after all.
func (p *Plane) crossArea(search wire.Search, exits []netip.Addr, entering bool) (served []netip.Addr, ok bool) {
	if search.LastResort || !p.ifaces.Area().IsValid() {
		return nil, false
	}
	if entering {
		exits = p.table.Borders()
	}
	if len(exits) > wire.ExitsPerSearch(p.ifaces.Room()) {
		return nil, false
	}
	p.toExits(search, exits)
	if slices.ContainsFunc(p.ifaces.Neighbors, func(n *neighbor.Neighbor) bool { return n.Usable() && !p.ifaces.SameArea(n) }) {
		p.send(search, nil, p.ifaces.Cover(
			func(n *neighbor.Neighbor) bool { return !p.ifaces.SameArea(n) },
			func(*neighbor.Neighbor) bool { return false }))
	}
	return exits, true
}

// toExits sends one copy to each next hop, naming the borders that lie beyond it.
func (p *Plane) toExits(search wire.Search, exits []netip.Addr) {
	beyond := map[*route.Link][]netip.Addr{}
	for _, exit := range exits {
		if e := p.table.Find(route.Host(exit)); e != nil && e.Selected != nil && exit != search.ID.Source {
			beyond[e.Selected.Via] = append(beyond[e.Selected.Via], exit)
		}
	}
	for _, n := range p.ifaces.Neighbors {
		search.Relays, search.Exits = nil, beyond[&n.Link]
		if search.Exits != nil {
			m := p.ifaces.To(&n.Link)
			m.Searches = append(m.Searches, search)
		}
	}
}

// addExits takes the borders that another copy of a search names. Copies that enter an
// area at two places meet inside it, and each may be headed for borders that the other is not.
func (p *Plane) addExits(t *reversePath, exits []netip.Addr) {
	known := len(t.exits)
	for _, exit := range exits {
		if len(t.exits) < min(wire.ExitsPerSearch(p.ifaces.Room()), maxExits) && !slices.Contains(t.exits, exit) {
			t.exits = append(t.exits, exit)
		}
	}
	if t.crossed {
		p.toExits(p.onward(t), t.exits[known:])
	}
}

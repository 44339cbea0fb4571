package erbor

import (
	"slices"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// networks reports whether this is the stream of networks. The two streams differ only in which routes they list and
// which neighbors they follow.
func (p *Plane) networks() bool { return p.stream == wire.Networks }

// carries reports whether the destination belongs in this stream.
func (p *Plane) carries(e *route.Entry) bool { return e.Network == p.networks() }

// listable reports whether our updates should offer the route.
func (p *Plane) listable(e *route.Entry, advert route.Advert) bool {
	switch {
	case !p.carries(e):
		return false
	case e.Network:
		return !advert.Withdrawn()
	case e.Own: // hellos and neighbor lists advertise our own addresses
		return false
	}
	// A route known only from a search stays out, so that it does not ripple through every table.
	return p.behavior.PassOn && advert.Zoned && advert.Hops < p.behavior.Radius && e.Zoned()
}

// accepts reports whether the neighbor's updates may be listed here. Networks cross the edge of an area, and nodes do not.
func (p *Plane) accepts(n *neighbor.Neighbor) bool { return p.networks() || p.ifaces.SameArea(n) }

// sources returns the neighbors to follow.
func (p *Plane) sources() []*neighbor.Neighbor {
	eligible := func(n *neighbor.Neighbor) bool { return n.Hello.PassesOn && p.accepts(n) }
	usable := slices.DeleteFunc(slices.Clone(p.ifaces.Neighbors), func(n *neighbor.Neighbor) bool { return !n.Usable() })
	switch {
	case p.networks():
		return usable
	case !p.behavior.Learn:
		return nil
	case p.FullTables:
		return slices.DeleteFunc(usable, func(n *neighbor.Neighbor) bool { return !eligible(n) })
	}
	return p.ifaces.Cover(eligible, p.Follows)
}

// concernsOtherStream reports whether the advert withdraws a host that has since turned from a network into a node, or the reverse.
func (p *Plane) concernsOtherStream(advert route.Advert) bool {
	e := p.table.Find(advert.Prefix)
	return advert.Withdrawn() && e != nil && len(e.Offers) > 0 && !p.carries(e)
}

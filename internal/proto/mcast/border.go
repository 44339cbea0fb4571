package mcast

import (
	"net/netip"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/wire"
)

// ZMAODV's search (the thesis, section 3.2.1) goes from zone to zone. A node that knows of no member floods only its own
// zone. Each border of that zone looks in its own: it unicasts the seek to the nearest member, or else floods one zone
// further. The hop limit says how far a seek has come, so borders need no mark, and a node that does not look just
// floods on. Only a first try is narrowed. If it fails, the next is flooded by every node.

// lookAsBorder returns the node to which a flooded seek can be unicast from here, and the next hop. That is nil if the seek
// has not just crossed a zone, or this node's zone holds no such node.
func (p *Plane) lookAsBorder(now time.Duration, from *neighbor.Neighbor, seek wire.Seek) (target netip.Addr, next *neighbor.Neighbor) {
	looks := p.settings.BorderSearch && p.settings.Zones && p.behavior.Learn && from != nil && seek.Scope == wire.ScopeRelays
	if !looks || (MaxHops-int(seek.HopLimit))%int(p.behavior.Radius) != 0 {
		return target, nil
	}
	target = p.nearest(now, seek.Group, seek.Root)
	next = p.nextHop(target)
	// Back the way that the seek came lies the break, or the asker itself, which may be the nearest member.
	if next == nil || next.Node == from.Node || next.Node == seek.Asker.Node || target == seek.Asker.Node {
		return target, nil
	}
	return target, next
}

// seekHop returns the peer to which a unicast seek goes next, or nil. A member may be outside its leader's zone, and have
// no route to it. The seek then climbs the tree.
func (p *Plane) seekHop(group, toward netip.Addr) *neighbor.Neighbor {
	if n := p.nextHop(toward); n != nil {
		return n
	}
	if g := p.find(group); g != nil {
		for _, b := range g.branches {
			if b.root.Node == toward && len(b.parents) > 0 && b.parents[0].Usable() {
				return b.parents[0].Neighbor
			}
		}
	}
	return nil
}

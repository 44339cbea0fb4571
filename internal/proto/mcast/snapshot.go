package mcast

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Snapshot is what a node knows of groups. It shares nothing with the plane.
type Snapshot struct {
	Groups     []Status // sorted
	Mismatches []Mismatch
}

// Status describes one group. Its lists hold nodes, sorted.
type Status struct {
	Group netip.Addr
	// The node's roles, of which it may have several or none.
	Member, Sender, Forwarder bool

	Leader     netip.Addr   // of the tree, if there is one; it may be this node
	Members    []netip.Addr // those known in the zone, with this node if it is one
	Sources    []netip.Addr // those whose packets have lately passed here
	Upstream   []netip.Addr // neighbors toward the sources or the leader
	Downstream []netip.Addr // neighbors that this node serves
}

// Mismatch is a neighbor that forwards in another way.
type Mismatch struct {
	Node       netip.Addr
	Forwarding Forwarding
}

// Snapshot describes the plane.
func (p *Plane) Snapshot(now time.Duration) (snapshot Snapshot) {
	self := p.table.Self.ID
	sources := map[netip.Addr][]netip.Addr{}
	for addr := range p.joined {
		sources[addr] = nil
	}
	for id, s := range p.limiter.streams {
		if now < s.heardAt+streamMemory {
			sources[id.group] = append(sources[id.group], id.source)
		}
	}
	for _, addr := range slices.SortedFunc(maps.Keys(sources), netip.Addr.Compare) {
		status := Status{Group: addr, Member: p.joined[addr], Sender: slices.Contains(sources[addr], self), Sources: sorted(sources[addr])}
		status.Forwarder = true
		if status.Member {
			status.Members = append(status.Members, self)
		}
		snapshot.Groups = append(snapshot.Groups, status)
	}
	for _, n := range p.neighbors.All {
		if peer := p.peers[n]; peer != nil && n.Usable() && peer.forwarding != p.settings.Forwarding {
			snapshot.Mismatches = append(snapshot.Mismatches, Mismatch{n.Node, peer.forwarding})
		}
	}
	return snapshot
}

func sorted(nodes []netip.Addr) []netip.Addr {
	slices.SortFunc(nodes, netip.Addr.Compare)
	return slices.Compact(nodes)
}

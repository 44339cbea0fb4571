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
	// Overrun says that the group has fallen back to flooding.
	Overrun bool

	Leader     netip.Addr   // of the tree, if there is one; it may be this node
	Members    []netip.Addr // those known in the zone, with this node if it is one
	Sources    []netip.Addr // those whose packets or join queries have lately come by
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
	sources := map[netip.Addr][]netip.Addr{}
	for id, s := range p.limiter.streams {
		if now < s.heardAt+streamMemory {
			sources[id.group] = append(sources[id.group], id.source)
		}
	}
	known := slices.AppendSeq(slices.Collect(maps.Keys(sources)), maps.Keys(p.zone.members))
	for _, g := range p.groups {
		known = append(known, g.addr)
	}
	for _, addr := range sorted(known) {
		g := p.find(addr)
		status := Status{Group: addr, Forwarder: p.forwards(now, g), Members: p.zoneMembers(now, addr), Sources: sources[addr]}
		if g != nil {
			p.describe(now, g, &status)
		}
		status.Sources = sorted(status.Sources)
		if len(status.Members)+len(status.Sources) > 0 || status.Leader.IsValid() {
			snapshot.Groups = append(snapshot.Groups, status)
		}
	}
	for _, n := range p.ifaces.Neighbors {
		if peer := p.flooder.peers[n]; peer != nil && n.Usable() && !p.compatible(n) {
			snapshot.Mismatches = append(snapshot.Mismatches, Mismatch{n.Node, peer.forwarding})
		}
	}
	return snapshot
}

func (p *Plane) describe(now time.Duration, g *group, status *Status) {
	status.Overrun = g.overrun.floods(now)
	status.Member, status.Sender = g.joined, g.sending
	if g.joined {
		status.Members = sorted(append(status.Members, p.table.Self.ID))
	}
	if g.sending {
		status.Sources = append(status.Sources, p.table.Self.ID)
	}
	if leader := g.leader(now); leader != nil && p.settings.Forwarding == Tree {
		status.Leader = leader.root.Node
	}
	for _, b := range g.branches {
		if b.live() && p.settings.Forwarding == Mesh {
			status.Sources = append(status.Sources, b.root.Node)
		}
		for _, up := range b.parents {
			status.Upstream = append(status.Upstream, up.Node)
		}
		for _, c := range b.children {
			status.Downstream = append(status.Downstream, c.Node)
		}
	}
	status.Upstream, status.Downstream = sorted(status.Upstream), sorted(status.Downstream)
}

func sorted(nodes []netip.Addr) []netip.Addr {
	slices.SortFunc(nodes, netip.Addr.Compare)
	return slices.Compact(nodes)
}

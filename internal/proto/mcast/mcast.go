// Package mcast carries group traffic across the mesh, after ZODMRP and ZMAODV in Chen Lei, "On the Design of Hybrid
// and Polymorphic Routing Protocols for Mobile Ad Hoc Networks".
//
// Both kinds of forwarding are made of the same parts. A root floods numbered rounds (ODMRP's join queries, or MAODV's
// group hellos), from which each node learns paths toward it. A node that wants the group's packets grafts a branch
// onto those paths, hop by hop and by unicast, and seeks a new round when the branch breaks. In a mesh (ZODMRP) each
// source is a root. In a tree (ZMAODV) one member, the leader, is the only root, and senders graft branches too. These
// invariants hold:
//
//   - A node forwards each packet at most once, whatever its role: duplicate detection as in SMF (RFC 6621). So no
//     packet can loop, even while branches are wrong.
//   - A parent must offer a newer round, or the same round at a lower cost, so branches have no cycles.
//   - Zone memberships only make rounds cheaper. No delivery depends on them.
//
// # Departures from the thesis
//
//   - It floods no query once a member is in the zone, which starves members outside. Here every third round is
//     flooded.
//   - Its zone updates, queries and group hellos are periodic. Here a join or a leave is told when it happens, and
//     rounds back off while no packets flow, so a silent group costs almost nothing.
//   - ODMRP broadcasts its replies, and only a timeout removes a forwarder. Here joins are unicast and answered, since
//     multicast is lost, and a prune ends the traffic.
//   - A break in its mesh waits for the next query. Here the node below the break repairs it, since voice cannot wait.
//   - Any node on its tree answers a request. Here only the root begins a round, so one rule keeps both kinds free of
//     cycles.
//   - It keeps the structure at any speed. Here an overrun group is flooded, since repairs would crowd the data off a
//     slow channel.
package mcast

import "net/netip"

// Forwarding names the structure that carries group traffic.
type Forwarding string

// The kinds of forwarding.
const (
	Mesh  Forwarding = "mesh"
	Tree  Forwarding = "tree"
	Flood Forwarding = "flood"
)

// kinds is indexed by their numbers on the wire.
var kinds = []Forwarding{"unknown", Mesh, Tree, Flood}

// Settings say which groups are carried, and how.
type Settings struct {
	Ranges        []netip.Prefix // none: off
	Forwarding    Forwarding
	Zones, Relays bool
	BorderSearch  bool // with Zones, a zone's borders narrow a flooded seek
	MaxRate       int  // frames a second
}

// Package mcast carries group traffic across the mesh.
//
// Both kinds of forwarding are made of the same parts. A root floods numbered rounds, from which each node
// learns ways toward it. Nodes that want the group's packets graft a branch onto those ways, hop by hop
// and by unicast, and seek a new round when it breaks. In a mesh (ZODMRP) each source is a root.
// In a tree (ZMAODV) one member, the leader, is the only root, and senders graft branches too.
//
// No packet's safety rests on that structure: a node passes each packet on at most once, whatever its role.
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
	MaxRate       int // frames a second
}

// Package mcast carries group traffic across the mesh.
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

// Settings say which groups are carried, and how.
type Settings struct {
	Ranges        []netip.Prefix // none: off
	Forwarding    Forwarding
	Zones, Relays bool
	MaxRate       int // packets a second
}

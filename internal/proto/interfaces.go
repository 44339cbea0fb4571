package proto

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/wire"
)

const maxMTU = 1500 // a neighbor's may be no larger, whatever ours is

// Interface is one of the node's mesh interfaces. The zero Interface is an inactive one.
type Interface struct {
	Address netip.Addr
	MAC     [6]byte
	MTU     int
	Index   int // the kernel's; it changes when the interface is recreated
}

// Active reports whether the interface can be used.
func (i Interface) Active() bool { return i.Address.IsValid() }

// SetInterfaces gives the state of every configured interface, always in the
// same order, and all of the host's addresses.
func (e *Engine) SetInterfaces(now time.Duration, interfaces []Interface, local []netip.Addr) {
	if e.interfaces == nil {
		e.interfaces, e.numbers = make([]Interface, len(interfaces)), make([]uint16, len(interfaces))
	}
	// The node keeps its identity for as long as the host has that address.
	id := e.table.Self.ID
	var own []netip.Addr
	if slices.Contains(local, id) {
		own = append(own, id)
	}
	mtu := maxMTU
	for _, iface := range interfaces {
		if !iface.Active() {
			continue
		}
		mtu = min(mtu, iface.MTU)
		if mesh := e.table.Mesh; !slices.Contains(own, iface.Address) && (!mesh.IsValid() || mesh.Contains(iface.Address)) {
			own = append(own, iface.Address)
		}
	}
	e.out.Room = max(mtu-wire.IPAndUDP-wire.SealSize, wire.MinRoom)
	if len(own) != len(e.table.Self.Addresses()) {
		e.neighbors.Announce(now)
	}
	e.table.SetAddresses(now, own, local)

	renamed := e.table.Self.ID != id
	for i, iface := range interfaces {
		if len(own) == 0 {
			iface = Interface{}
		}
		if renamed || iface != e.interfaces[i] {
			e.interfaces[i] = iface
			e.neighbors.Remove(now, func(n *neighbor.Neighbor) bool { return n.Interface == i })
			e.neighbors.Introduce(now)
		}
	}
}

// ID is the address by which the node is known, or the zero Addr while it has none.
func (e *Engine) ID() netip.Addr {
	if len(e.table.Self.Addresses()) == 0 {
		return netip.Addr{}
	}
	return e.table.Self.ID
}

// Introduce greets a node that is known to be in range, though the engine has yet to hear it.
func (e *Engine) Introduce(now time.Duration) { e.neighbors.Introduce(now) }

// SetStations takes a radio's readings of its peers.
func (e *Engine) SetStations(now time.Duration, iface int, stations []neighbor.Station) {
	e.neighbors.Read(now, iface, stations)
}

package proto

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// Interface is what the host says of a mesh interface. The zero Interface is an inactive one.
type Interface = iface.Config

func (e *Engine) setInterfaces(now time.Duration, host InterfacesChanged) {
	interfaces := host.Interfaces
	id, onMesh := e.table.Self.ID, e.meshAddresses(host)
	own := ownAddresses(onMesh)
	readdressed := !slices.Equal(own, e.table.Self.Addresses())
	e.table.Self.OnMesh = slices.Concat(onMesh[:]...)
	e.table.SetAddresses(now, own, host.Local)
	e.announce(now)
	if len(own) == 0 { // a node with no identity has nothing to say
		interfaces = make([]Interface, len(interfaces))
	}
	e.ifaces.Configure(now, interfaces, e.table.Self.ID != id)
	e.claims.SetPool(now, host.Pool)
	if readdressed {
		e.ifaces.AddressesChanged(now)
	}
}

// meshAddresses returns the node's addresses in the mesh. The first is its identity: the one that
// the host names, or else the one that it has had, for as long as the host has that.
func (e *Engine) meshAddresses(host InterfacesChanged) (own [route.Families][]netip.Addr) {
	add := func(addr netip.Addr) {
		family := route.FamilyOf(addr)
		if mesh := e.table.Mesh[family]; addr.IsValid() && !slices.Contains(own[family], addr) && (!mesh.IsValid() || mesh.Contains(addr)) {
			own[family] = append(own[family], addr)
		}
	}
	add(host.Identity)
	if slices.Contains(host.Local, e.table.Self.ID) && !host.Identity.IsValid() {
		add(e.table.Self.ID)
	}
	for _, i := range host.Interfaces {
		if i.Active() {
			add(i.Address)
			add(i.Address6)
		}
	}
	return own
}

// ownAddresses returns those that the node answers for, which are as many as its neighbor list has room for.
func ownAddresses(own [route.Families][]netip.Addr) []netip.Addr {
	if len(own[route.IPv4]) == 0 {
		return nil
	}
	all := slices.Concat(own[route.IPv4], own[route.IPv6][:min(len(own[route.IPv6]), wire.MaxAddresses6)])
	return all[:min(len(all), 1+wire.MaxAddresses)]
}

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

func (e *Engine) setInterfaces(now time.Duration, interfaces []Interface, local []netip.Addr) {
	id, own := e.table.Self.ID, e.ownAddresses(interfaces, local)
	readdressed := !slices.Equal(own, e.table.Self.Addresses())
	e.table.SetAddresses(now, own, local)
	e.announce(now)
	if len(own) == 0 { // a node with no identity has nothing to say
		interfaces = make([]Interface, len(interfaces))
	}
	e.ifaces.Configure(now, interfaces, e.table.Self.ID != id)
	if readdressed {
		e.ifaces.AddressesChanged(now)
	}
}

// ownAddresses returns those that the node answers for. The first is its identity, which it keeps for as long as the host has it.
func (e *Engine) ownAddresses(interfaces []Interface, local []netip.Addr) []netip.Addr {
	var own [route.Families][]netip.Addr
	add := func(addr netip.Addr) {
		family := route.FamilyOf(addr)
		if mesh := e.table.Mesh[family]; addr.IsValid() && !slices.Contains(own[family], addr) && (!mesh.IsValid() || mesh.Contains(addr)) {
			own[family] = append(own[family], addr)
		}
	}
	if slices.Contains(local, e.table.Self.ID) {
		add(e.table.Self.ID)
	}
	for _, i := range interfaces {
		if i.Active() {
			add(i.Address)
			add(i.Address6)
		}
	}
	if len(own[route.IPv4]) == 0 {
		return nil
	}
	all := slices.Concat(own[route.IPv4], own[route.IPv6][:min(len(own[route.IPv6]), wire.MaxAddresses6)])
	return all[:min(len(all), 1+wire.MaxAddresses)]
}

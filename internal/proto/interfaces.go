package proto

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const maxMTU = 1500 // a neighbor's may be no larger, whatever ours is

// Interface is one of the node's mesh interfaces. The zero Interface is an inactive one.
type Interface struct {
	Address   netip.Addr
	LinkLocal netip.Addr // invalid if it cannot carry IPv6
	Address6  netip.Addr // if it has one, by which the node is reached too
	MAC       [6]byte
	MTU       int
	Index     int // the kernel's; it changes when the interface is recreated
}

// link is the interface without what can change while its neighbors stay.
func (i Interface) link() Interface {
	i.LinkLocal, i.Address6 = netip.Addr{}, netip.Addr{}
	return i
}

// Active reports whether the interface can be used.
func (i Interface) Active() bool { return i.Address.IsValid() }

func (e *Engine) setInterfaces(now time.Duration, interfaces []Interface, local []netip.Addr) {
	if e.interfaces == nil {
		e.interfaces, e.numbers = make([]Interface, len(interfaces)), make([]uint16, len(interfaces))
		e.channels = make([]ChannelRead, len(interfaces))
	}
	id, own := e.table.Self.ID, e.ownAddresses(interfaces, local)
	if !slices.Equal(own, e.table.Self.Addresses()) {
		e.neighbors.Relist(now)
	}
	e.table.SetAddresses(now, own, local)
	e.announce(now)

	mtu, renamed := maxMTU, e.table.Self.ID != id
	linkLocals := make([]netip.Addr, len(interfaces))
	for i, iface := range interfaces {
		if iface.Active() {
			mtu = min(mtu, iface.MTU)
		}
		if len(own) == 0 {
			iface = Interface{}
		}
		if renamed || iface.link() != e.interfaces[i].link() {
			e.neighbors.Remove(now, func(n *neighbor.Neighbor) bool { return n.Interface == i })
			e.neighbors.Introduce(now)
		}
		e.interfaces[i], linkLocals[i] = iface, iface.LinkLocal
	}
	e.out.Room = max(mtu-wire.IPAndUDP-wire.SealSize, wire.MinRoom)
	e.neighbors.SetLinkLocals(now, linkLocals)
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
	for _, iface := range interfaces {
		if iface.Active() {
			add(iface.Address)
			add(iface.Address6)
		}
	}
	if len(own[route.IPv4]) == 0 {
		return nil
	}
	all := slices.Concat(own[route.IPv4], own[route.IPv6][:min(len(own[route.IPv6]), wire.MaxAddresses6)])
	return all[:min(len(all), 1+wire.MaxAddresses)]
}

package daemon

import (
	"net/netip"
	"slices"

	"meshd/internal/kernel/links"
)

// identity is the choice of the address by which the node is known. It is that of the first configured interface that has one,
// up or not, and the lowest among a pattern's. So it ends up the same in whatever order the interfaces come.
//
// A change interrupts every link, so a reload makes none: the order is that of the settings with which meshd
// started, and an address is kept until one comes that is ahead of it, or the host loses it.
type identity struct {
	order []string // names and patterns
	addr  netip.Addr
	rank  int
}

// choose takes the mesh interfaces, the range that an identity must lie in, if any, and all of the host's addresses.
func (id *identity) choose(mesh []links.Interface, within netip.Prefix, local []netip.Addr) {
	if !slices.Contains(local, id.addr) {
		id.addr = netip.Addr{}
		if !slices.ContainsFunc(mesh, func(i links.Interface) bool { return i.State == links.Active }) {
			return
		}
	}
	for _, iface := range mesh {
		addr := iface.Address.Addr()
		if iface.State == links.Missing || !addr.IsValid() || within.IsValid() && !within.Contains(addr) {
			continue
		}
		rank := slices.IndexFunc(id.order, func(pattern string) bool { return links.Matches(pattern, iface.Name) })
		if rank < 0 {
			rank = len(id.order)
		}
		ahead := rank < id.rank || rank == id.rank && rank < len(id.order) && addr.Less(id.addr)
		if !id.addr.IsValid() || ahead {
			id.addr, id.rank = addr, rank
		}
	}
}

package kernel

import (
	"net/netip"
	"slices"
)

var linkLocalGroups = netip.MustParsePrefix("224.0.0.0/24")

// carve returns sorted prefixes, none overlapping another, that cover the ranges and none of the holes.
func carve(ranges []netip.Prefix, holes ...netip.Prefix) (parts []netip.Prefix) {
	var add func(netip.Prefix)
	add = func(p netip.Prefix) {
		covers := func(q netip.Prefix) bool { return q.Bits() <= p.Bits() && q.Overlaps(p) }
		switch {
		case slices.ContainsFunc(holes, covers) || slices.ContainsFunc(parts, covers):
		case slices.ContainsFunc(holes, p.Overlaps):
			for _, half := range halves(p) {
				add(half)
			}
		default:
			parts = append(parts, p)
		}
	}
	for _, p := range slices.SortedFunc(slices.Values(ranges), netip.Prefix.Compare) {
		add(p)
	}
	return parts
}

// beyond is the first address after an IPv4 prefix.
func beyond(p netip.Prefix) netip.Addr {
	last := p.Addr().As4()
	for bit := p.Bits(); bit < 32; bit++ {
		last[bit/8] |= 0x80 >> (bit % 8)
	}
	return netip.AddrFrom4(last).Next()
}

// route chooses the interface for the sockets that name none: the first that works. Failing that, one
// with no carrier will do, since a socket that joined by the default route meanwhile would stay there for good.
func (g *Groups) route(interfaces []Interface) error {
	var want Route
	for _, state := range []State{Active, NoCarrier} {
		if i := slices.IndexFunc(interfaces, func(i Interface) bool { return i.State == state && i.Address.IsValid() }); i >= 0 {
			want = Route{Interface: interfaces[i].Index, Source: interfaces[i].Address.Addr()}
			break
		}
	}
	var errs tally
	for _, want.Prefix = range g.ranges {
		errs.note(g.routes.keep(routeKey{want.Prefix, directLayer}, want, want.Interface > 0))
	}
	_, err := errs.result()
	return err
}

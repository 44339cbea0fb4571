package groups

import (
	"net/netip"
	"slices"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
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
			for _, half := range inet.Halves(p) {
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
func (h *Host) route(interfaces []links.Interface) error {
	var want routes.Entry
	for _, state := range []links.State{links.Active, links.NoCarrier} {
		if i := slices.IndexFunc(interfaces, func(i links.Interface) bool { return i.State == state && i.Address.IsValid() }); i >= 0 {
			want = routes.Entry{Interface: interfaces[i].Index, Source: interfaces[i].Address.Addr()}
			break
		}
	}
	var errs outcome.Tally
	for _, want.Prefix = range h.ranges {
		if want.Interface > 0 {
			errs.Note(h.routes.SetDirect(want))
		} else {
			errs.Note(h.routes.RemoveDirect(want.Prefix))
		}
	}
	_, err := errs.Result()
	return err
}

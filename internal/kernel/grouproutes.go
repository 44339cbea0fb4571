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
			lower := netip.PrefixFrom(p.Addr(), p.Bits()+1)
			add(lower)
			add(netip.PrefixFrom(beyond(lower), p.Bits()+1))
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

// groupRoutes choose the interface for the sockets that name none.
type groupRoutes struct {
	routes *Routes
	ranges []netip.Prefix
	now    Route // with no Prefix
}

// point routes the ranges to the first interface that works. Failing that, one with no carrier
// will do: a socket that joined by the default route meanwhile would stay there for good.
func (r *groupRoutes) point(interfaces []Interface) error {
	var want Route
	for _, state := range []State{Active, NoCarrier} {
		if i := slices.IndexFunc(interfaces, func(i Interface) bool { return i.State == state && i.Address.IsValid() }); i >= 0 {
			want = Route{Interface: interfaces[i].Index, Source: interfaces[i].Address.Addr()}
			break
		}
	}
	if want == r.now {
		return nil
	}
	r.now = want
	var errs tally
	for _, want.Prefix = range r.ranges {
		if key := (routeKey{want.Prefix, CatchMetric}); want.Interface == 0 {
			errs.note(r.routes.remove(key))
		} else {
			errs.note(r.routes.set(key, want))
		}
	}
	_, err := errs.result()
	return err
}

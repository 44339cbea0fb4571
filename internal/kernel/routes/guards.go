package routes

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/proto/route"
)

// Guard keeps a packet for an announced address that is not attached from
// following our default route back into the mesh. In the main table it is
// refused, unless the family has an uplink to take it. Any other table passes it on.
func (t *Table) Guard(uplinked [route.Families]bool) error {
	var errs outcome.Tally
	guarded := make(map[netip.Prefix]bool, len(t.others.announced))
	for _, prefix := range t.others.announced {
		guard := Entry{Prefix: prefix, Kind: throw}
		if t.conn.Table == unix.RT_TABLE_MAIN {
			guard.Kind = Unreachable
			if uplinked[route.FamilyOf(prefix.Addr())] || t.wouldHide(prefix) {
				continue
			}
		}
		guarded[prefix] = true
		errs.Note(t.keep(routeKey{prefix, guardLayer}, guard, true))
	}
	for _, prefix := range t.redistributed { // these have a route by definition, which our table must not hide
		if t.conn.Table != unix.RT_TABLE_MAIN && prefix.Bits() > 0 {
			guarded[prefix] = true
			errs.Note(t.keep(routeKey{prefix, guardLayer}, Entry{Prefix: prefix, Kind: throw}, true))
		}
	}
	for key := range t.wanted {
		if key.layer == guardLayer && !guarded[key.prefix] {
			errs.Note(t.remove(key))
		}
	}
	_, err := errs.Result()
	return err
}

// wouldHide reports whether a guard would beat the route that serves the prefix, as for one host on a LAN.
func (t *Table) wouldHide(prefix netip.Prefix) bool {
	if metric, found := t.others.covering[prefix]; found {
		return metric >= t.conn.Metric+uint32(guardLayer)
	}
	for bits := range prefix.Bits() {
		if _, found := t.others.covering[netip.PrefixFrom(prefix.Addr(), bits).Masked()]; found {
			return true
		}
	}
	return false
}

package kernel

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"meshd/internal/proto/route"
)

// Announce names the node's own networks. Reconcile and Guard must follow.
func (r *Routes) Announce(prefixes []netip.Prefix) { r.announced = prefixes }

// Guard keeps a packet for an announced address that is not attached from
// following our default route back into the mesh. In the main table it is
// refused, unless the family has an uplink to take it. Any other table passes it on.
func (r *Routes) Guard(uplinked [route.Families]bool) error {
	var errs tally
	guarded := make(map[netip.Prefix]bool, len(r.announced))
	for _, prefix := range r.announced {
		guard := Route{Prefix: prefix, Kind: throw}
		if r.Table == unix.RT_TABLE_MAIN {
			if guard.Kind = Unreachable; uplinked[route.FamilyOf(prefix.Addr())] || r.wouldHide(prefix) {
				continue
			}
		}
		guarded[prefix] = true
		errs.note(r.keep(routeKey{prefix, guardLayer}, guard, true))
	}
	for key := range r.wanted {
		if key.layer == guardLayer && !guarded[key.prefix] {
			errs.note(r.remove(key))
		}
	}
	_, err := errs.result()
	return err
}

// wouldHide reports whether a guard would beat the route that serves the prefix, as for one host on a LAN.
func (r *Routes) wouldHide(prefix netip.Prefix) bool {
	if metric, found := r.local[prefix]; found {
		return metric >= r.Metric+uint32(guardLayer)
	}
	for bits := range prefix.Bits() {
		if _, found := r.local[netip.PrefixFrom(prefix.Addr(), bits).Masked()]; found {
			return true
		}
	}
	return false
}

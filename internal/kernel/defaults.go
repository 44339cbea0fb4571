package kernel

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/proto/route"
)

// Default is one next hop of a default route that is not ours, or of half of one, as VPNs install them.
type Default struct {
	Family    route.Family
	Interface int  // 0 if it leads nowhere
	Half      bool // it is a /1
	Main      bool // it is in the main table
	Preempts  bool // it is in our table, and beats a default route of ours
}

// Defaults are those that the last Reconcile saw.
func (r *Routes) Defaults() []Default { return r.defaults }

func (r *Routes) noteForeign(found netlink.Route, at place, foreign Route) {
	prefix, main := foreign.Prefix, at.table == unix.RT_TABLE_MAIN
	if prefix.Bits() > 1 {
		if least, known := r.local[prefix]; main && len(r.announced) > 0 && (!known || at.metric < least) {
			r.local[prefix] = at.metric
		}
		return
	}
	d := Default{Family: route.FamilyOf(prefix.Addr()), Interface: foreign.Interface, Half: prefix.Bits() == 1, Main: main}
	d.Preempts = at.table == r.Table && (d.Half || at.metric <= r.Metric)
	if len(found.MultiPath) == 0 {
		r.defaults = append(r.defaults, d)
	}
	for _, hop := range found.MultiPath {
		d.Interface = hop.LinkIndex
		r.defaults = append(r.defaults, d)
	}
}

// Override has our default route beat another program's, which stays as it is,
// by repeating it as two halves. Call it again whenever our route has changed.
func (r *Routes) Override(f route.Family, on bool) error {
	ours, routed := r.wanted[routeKey{f.Default(), meshLayer}]
	var errs tally
	for _, half := range halves(f.Default()) {
		ours.Prefix = half
		errs.note(r.keep(routeKey{half, overrideLayer}, ours, on && routed && ours.Kind == Forward))
	}
	_, err := errs.result()
	return err
}

func halves(prefix netip.Prefix) [2]netip.Prefix {
	bits, bytes := prefix.Bits(), prefix.Addr().AsSlice()
	bytes[bits/8] |= 0x80 >> (bits % 8)
	upper, _ := netip.AddrFromSlice(bytes)
	return [2]netip.Prefix{netip.PrefixFrom(prefix.Addr(), bits+1), netip.PrefixFrom(upper, bits+1)}
}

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

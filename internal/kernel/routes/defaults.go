package routes

import (
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/proto/route"
)

// Default is one next hop of a default route that is not ours, or of half of one, as VPNs install them.
type Default struct {
	Family    route.Family
	Interface int  // 0 if it leads nowhere
	Half      bool // it is a /1
	Main      bool // it is in the main table
	Preempts  bool // it is in our table, and beats a default route of ours
	// Selective says that it is not for the mesh's packets. OpenWrt's IPv6 default is only for sources in the provider's prefix.
	Selective bool
}

// Defaults are those of the last call of SetOthers.
func (t *Table) Defaults() (defaults []Default) {
	for _, found := range t.others.defaults {
		d := Default{Family: route.FamilyOf(found.Prefix.Addr()), Half: found.Prefix.Bits() == 1, Main: found.table == unix.RT_TABLE_MAIN}
		d.Selective = found.tos != 0 || found.from.IsValid() && !found.from.Contains(t.source6)
		d.Preempts = found.table == t.conn.Table && !d.Selective && (d.Half || found.from.IsValid() || found.metric <= t.conn.Metric)
		for _, hop := range found.hops {
			d.Interface = hop.index
			if !hop.dead {
				defaults = append(defaults, d)
			}
		}
	}
	return defaults
}

// Override has our default route beat another program's, which stays as it is,
// by repeating it as two halves. Call it again whenever our route has changed.
//
// While our route is unreachable the halves stay as they were. Packets must not leak to the other route, and
// unreachable halves would stop the probes of the uplink too.
func (t *Table) Override(f route.Family, on bool) error {
	ours, routed := t.wanted[routeKey{f.Default(), meshLayer}]
	if on && routed && ours.Kind != Forward {
		return nil
	}
	var errs outcome.Tally
	for _, half := range inet.Halves(f.Default()) {
		ours.Prefix = half
		errs.Note(t.keep(routeKey{half, overrideLayer}, ours, on && routed))
	}
	_, err := errs.Result()
	return err
}

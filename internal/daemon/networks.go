package daemon

import (
	"net/netip"

	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

// surround tells the engine what the host has of its own, and keeps the routes that depend on that.
func (d *daemon) surround() {
	g := &d.gateway
	around := route.Surroundings{Subnets: d.subnets}
	working, ownDefault := g.Offered, [route.Families]bool{}
	for _, found := range d.routes.Defaults() {
		f := found.Family
		if g.link.Index != 0 && found.Interface == g.link.Index {
			ownDefault[f] = ownDefault[f] || !found.Selective
			// Halves cannot be overridden by halves.
			around.Preempted[f] = around.Preempted[f] || found.Preempts && found.Half && !g.Offered[f]
			continue
		}
		around.Preempted[f] = around.Preempted[f] || found.Preempts
		if found.Main && found.Interface != 0 {
			around.Uplinked[f], working[f] = true, working[f] || !found.Selective
		}
	}
	for f := range route.Families {
		around.Uplinked[f] = around.Uplinked[f] || g.monitor != nil
		d.overriding[f] = ownDefault[f] && !g.Offered[f]
	}
	d.engine.Handle(d.now(), proto.HostChanged{Surroundings: around})
	d.override()
	d.routeFailed(d.routes.Guard(working))
}

// override has a gateway whose uplink is dead use the mesh's default route.
func (d *daemon) override() {
	for f := range route.Families {
		d.routeFailed(d.routes.Override(f, d.overriding[f]))
	}
}

func (d *daemon) routeFailed(err error) {
	if err != nil {
		d.failed(report.PartRoutes, err)
		d.reconcileSoon()
	}
}

// address6 is the node's IPv6 address and its subnet, if it has one.
func (d *daemon) address6() netip.Prefix {
	for _, iface := range d.interfaces {
		if iface.State == links.Active && iface.Address6.IsValid() {
			return iface.Address6
		}
	}
	return netip.Prefix{}
}

// useIPv6 turns on forwarding and the meter for good. Until it is called, IPv6 costs nothing.
func (d *daemon) useIPv6() {
	if d.ipv6 || !d.config.IPv6 {
		return
	}
	if d.ipv6 = true; d.sysctls != nil {
		d.sysctls.UseIPv6()
		d.reconcileSysctls() // at once, since the route is about to be advertised
	}
	d.reconcileSoon()
}

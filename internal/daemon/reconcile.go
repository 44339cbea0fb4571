package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/kernel/links"
	"meshd/internal/ops/metrics"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
)

const (
	// Kernel events come in bursts, and other software may fight us without end.
	reconcileDelay = 10 * time.Millisecond
	reconcileGap   = 200 * time.Millisecond
	reconcileEvery = 5 * time.Minute
	retryEvery     = 30 * time.Second
)

// routineAt comes sooner while there is a problem, since no event says that a port is free or a module loaded.
func (d *daemon) routineAt() time.Duration {
	if len(d.problems) > 0 {
		return d.reconciledAt + retryEvery
	}
	return d.reconciledAt + reconcileEvery
}

func (d *daemon) reconcileSoon() {
	d.reconcileAt = min(d.reconcileAt, max(d.now()+reconcileDelay, d.reconciledAt+reconcileGap))
}

// reconcile compares everything that meshd keeps in the kernel with what is there, and repairs the difference.
func (d *daemon) reconcile() {
	d.reconciledAt, d.reconcileAt = d.now(), pace.Never
	uplink := d.gateway.link
	d.mend(report.PartInterfaces, "cannot list interfaces", func() (int, error) { return 0, d.lookAtInterfaces(&uplink) })
	d.reconcileSysctls()
	d.mend(report.PartSocket, "cannot join the multicast group", d.join)
	d.reconcileMeter()
	d.reconcileCatcher()
	d.reconcileGroups()
	d.advance() // so that routes over a vanished interface are no longer wanted
	d.mend(report.PartNeighbors, "cannot pin neighbors' MAC addresses, so ARP finds them", d.neighbors.Reconcile)
	d.mend(report.PartRoutes, "cannot install routes", d.routes.Reconcile)
	d.reconcileUplink(uplink) // now that others' routes have been listed
	d.surround()
	d.serveMetrics()
	d.forgetTwin()
}

func (d *daemon) reconcileSysctls() {
	if d.sysctls != nil {
		d.mend(report.PartSysctls, "cannot set sysctls, so forwarding may not work", func() (int, error) {
			return d.sysctls.Apply(d.config.Interfaces)
		})
	}
}

var metricsTopic = topic{summary: "cannot serve metrics"}

func (d *daemon) serveMetrics() {
	var err error
	if d.metrics == nil && d.config.Metrics.Listen != "" {
		d.metrics, err = metrics.Serve(d.config.Metrics.Listen, d.ask)
	}
	d.problem(metricsTopic, err)
}

func (d *daemon) mend(part report.Part, summary string, reconcile func() (repaired int, err error)) {
	repaired, err := reconcile()
	if repaired > 0 {
		d.totals.Repairs[part] += uint64(repaired)
		d.log.Info("repaired kernel state", zap.Stringer("part", part), zap.Int("count", repaired))
	}
	if err != nil {
		d.totals.Errors[part]++
	}
	d.problem(topic{summary: summary}, err)
}

func (d *daemon) lookAtInterfaces(uplink *links.Interface) error {
	survey, err := links.Lookup(append([]string{d.config.Gateway.Uplink}, d.config.Interfaces...), d.config.MeshPrefix6)
	if err != nil {
		d.reconcileAt = d.now() + time.Second
		return err
	}
	interfaces := survey.Interfaces[1:]
	*uplink, d.subnets = survey.Interfaces[0], survey.Subnets
	usable := make([]proto.Interface, len(interfaces))
	for i, iface := range interfaces {
		if !d.config.IPv6 || !iface.LinkLocal.IsValid() {
			iface = withoutIPv6(iface)
			interfaces[i] = iface
		}
		var cause error
		if iface.State == links.Active {
			usable[i] = proto.Interface{
				Address: iface.Address.Addr(), LinkLocal: iface.LinkLocal, Address6: iface.Address6.Addr(),
				MAC: iface.MAC, MTU: iface.MTU, Index: iface.Index,
			}
		} else {
			cause = errors.New(iface.State.String())
		}
		d.problem(topic{"waiting for interface", iface.Name}, cause)
		if cause == nil && (d.interfaces == nil || withoutIPv6(d.interfaces[i]) != withoutIPv6(iface)) {
			d.log.Info("using interface", zap.String("interface", iface.Name), zap.Stringer("address", iface.Address))
		}
	}
	d.interfaces = interfaces
	d.engine.Handle(d.now(), proto.InterfacesChanged{Interfaces: usable, Local: survey.Local})
	d.routeFailed(d.routes.SetSource6(d.address6().Addr()))
	if d.address6().IsValid() || slices.ContainsFunc(d.config.Announce, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
		d.useIPv6()
	}

	var outside error
	if !d.engine.ID().IsValid() && slices.ContainsFunc(usable, proto.Interface.Active) {
		outside = fmt.Errorf("no interface has an address in mesh_prefix %s", d.config.MeshPrefix)
	}
	d.problem(topic{summary: "waiting for an address"}, outside)
	return nil
}

func withoutIPv6(iface links.Interface) links.Interface {
	iface.LinkLocal, iface.Address6 = netip.Addr{}, netip.Prefix{}
	return iface
}

func (d *daemon) active() (active []links.Interface) {
	for _, iface := range d.interfaces {
		if iface.State == links.Active {
			active = append(active, iface)
		}
	}
	return active
}

func (d *daemon) join() (int, error) {
	var indexes []int
	for _, iface := range d.active() {
		indexes = append(indexes, iface.Index)
	}
	return d.conn.SetInterfaces(indexes)
}

package daemon

import (
	"errors"
	"fmt"
	"time"

	"meshd/internal/kernel"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
)

// A reconcile has two steps. The parts that are due are listed away from the loop, since that takes as long as other
// programs' tables make it. Then the loop repairs what differs.

// findings are what the listings found. A repair is nil unless its part was due and there was something to inspect.
type findings struct {
	due                                      parts
	routes, neighbors, meter, groups, tunnel kernel.Repair
	interfaces, lans                         survey
}

// kernelChanged schedules the parts that others' changes can have touched.
func (d *daemon) kernelChanged(changes kernel.Changes) {
	now := d.now()
	if changes&kernel.Interfaces != 0 {
		d.schedule.interfacesChanged(now)
		d.border.listSoon()
	}
	if changes&(kernel.Interfaces|kernel.Defaults) != 0 {
		d.others.listSoon()
	}
	for change, part := range map[kernel.Changes]report.Part{
		kernel.Sysctls: report.PartSysctls, kernel.Routes: report.PartRoutes, kernel.Neighbors: report.PartNeighbors,
	} {
		if changes&change != 0 {
			d.schedule.soon(now, part)
		}
	}
}

// pollKernel starts the listings that are due, and returns when it must be called again.
func (d *daemon) pollKernel() time.Duration {
	if !d.inspector.busy {
		if due, found := d.schedule.begin(d.now(), d.health.hasFaults()); found {
			d.inspector.begin(d.now(), d.inspect(due))
		}
	}
	if d.inspector.busy {
		return pace.Never // others' routes wait too, since they are judged by the interfaces
	}
	if d.operator.reconciled != nil && !d.others.stale() {
		close(d.operator.reconciled)
		d.operator.reconciled = nil
	}
	return min(d.schedule.next(), d.others.poll())
}

// reconcileFirst does both steps for all parts, before there is a loop to hold up.
func (d *daemon) reconcileFirst() {
	d.others.listFirst()
	due, _ := d.schedule.begin(d.now(), false)
	d.repair(d.inspect(due)())
}

// inspect returns the first step, which is for any goroutine.
func (d *daemon) inspect(due parts) func() findings {
	begin := func(wanted bool, inspect func() kernel.Inspection) kernel.Inspection {
		if !wanted {
			return func() kernel.Repair { return nil }
		}
		return inspect()
	}
	routes := begin(due[report.PartRoutes], d.forwarding.routes.Inspect)
	neighbors := begin(due[report.PartNeighbors], d.forwarding.neighbors.Inspect)
	meter := begin(due[report.PartMeter] && d.traffic.meter != nil, d.traffic.meter.Inspect)
	groups := begin(due[report.PartGroups] && d.multicast.host != nil, d.multicast.host.Inspect)
	tunnel := begin(due[report.PartTunnel] && d.exits.tunnel != nil, d.exits.inspect)
	settings := d.config
	return func() findings {
		f := findings{due: due, routes: routes(), neighbors: neighbors(), meter: meter(), groups: groups(), tunnel: tunnel()}
		if due[report.PartGroups] {
			f.lans = surveyLANs(settings)
		}
		if due[report.PartInterfaces] { // last, so that it explains what the others have found missing
			f.interfaces = takeSurvey(settings)
		}
		return f
	}
}

// repair is the second step.
func (d *daemon) repair(f findings) {
	d.inspector.busy = false
	if f.due[report.PartInterfaces] && d.interfaces.take(f.interfaces) {
		d.forwarding.followAddresses()
		d.bystanders.followInterfaces()
		d.interfaces.setAddress(d.engine.ID())
		d.airtime = extend(d.airtime, len(d.roster.names))
		d.radios.follow()
		d.cells.follow()
	}
	if f.due[report.PartSysctls] {
		d.forwarding.reconcileSysctls()
		d.relaying.setForwarding(sysctls.Forwarding(), d.engine)
	}
	if f.due[report.PartSocket] {
		d.socket.reconcile()
		d.routed.reconcile()
	}
	if f.due[report.PartMeter] {
		d.traffic.reconcile(f.meter, d.forwarding.ipv6)
	}
	d.traffic.follow()
	if f.due[report.PartTUN] {
		d.catcher.reconcile(d.engine.ID())
	}
	d.emit(proto.TrafficMeterChanged{Missing: !d.traffic.works() || !d.catcher.works()})
	if f.due[report.PartGroups] {
		d.multicast.reconcile(f.groups, f.lans)
	}
	if len(d.config.Multicast.Groups) > 0 {
		d.multicast.checkMismatches(d.engine.Groups(d.now()).Mismatches)
	}
	d.catchUp()
	d.advance() // so that routes over a vanished interface are no longer wanted
	if f.due[report.PartTunnel] || f.due[report.PartInterfaces] {
		d.exits.reconcile(d.engine.ID(), f.tunnel)
	}
	if f.due[report.PartNeighbors] {
		d.runRepair(report.PartNeighbors, "cannot pin neighbors' MAC addresses, so ARP finds them", f.neighbors)
	}
	if f.due[report.PartRoutes] {
		d.runRepair(report.PartRoutes, "cannot install routes", f.routes)
	}
	if f.due[report.PartInterfaces] && !d.others.stale() { // or it follows their listing
		d.gateway.reconcile()
	}
	d.operator.serveMetrics()
	d.health.expireDuplicate(d.now())
}

// runRepair records what came of a repair. The summary is that of the problem, if it fails.
func (e *env) runRepair(part report.Part, summary string, repair kernel.Repair) {
	repaired, err := repair()
	e.health.repaired(part, repaired)
	if errors.Is(err, kernel.ErrUnsettled) {
		e.schedule.soon(e.now(), part)
	} else {
		e.health.setFailing(part, summary, err)
	}
	e.schedule.record(e.now(), part, repaired > 0)
	var recurring error
	if wait := e.schedule.wait(part); wait > 0 {
		recurring = fmt.Errorf("%d in a row, so meshd now waits %v before the next; look for a program that undoes them",
			e.schedule.parts[part].repairs, wait)
	}
	e.health.setQuietly(topic{"repairs keep recurring", part.String()}, recurring)
}

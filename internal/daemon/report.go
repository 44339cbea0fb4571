package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/ops/report"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// report copies out all that can be told, so that no reader holds up the loop or sees it change.
func (d *daemon) report() report.Report {
	now, names := d.now(), d.roster.names
	groups := d.engine.Groups(now)
	d.multicast.checkMismatches(groups.Mismatches) // so that the list of problems is fresh
	d.conflicts.review(d.engine)
	d.gateway.checkPin(d.engine)
	r := report.Report{
		Status: d.status(now), Neighbors: []report.Neighbor{}, Routes: []report.Route{},
		Groups: describeGroups(groups), Totals: d.totals(), Names: d.inquiries.names(),
	}
	for n := range d.engine.Neighbors(now) {
		r.Neighbors = append(r.Neighbors, describeNeighbor(names, n))
		if n.Usable() {
			r.Status.Neighbors++
		}
	}
	slices.SortFunc(r.Neighbors, func(a, b report.Neighbor) int {
		return cmp.Or(a.Node.Compare(b.Node), cmp.Compare(a.Interface, b.Interface))
	})
	for found := range d.engine.Routes() {
		r.Routes = append(r.Routes, describeRoute(names, found))
	}
	r.Status.Routes = len(r.Routes)
	r.Local = slices.Concat(d.interfaces.subnets, d.config.Announce, d.border.announced.Internal,
		[]netip.Prefix{d.config.MeshPrefix, d.config.MeshPrefix6})
	return r
}

func (d *daemon) status(now time.Duration) report.Status {
	decision := d.engine.Mode()
	s := report.Status{
		Name: d.inquiries.name, Version: report.Version(), Address: d.engine.ID(), UptimeSeconds: rounded(now.Seconds()),
		Policy: string(d.config.Mode.Policy), Mode: decision.Name.String(), ModeReason: decision.Reason,
		PeriodSeconds: d.engine.Beat(now).Period.Seconds(), Position: describePosition(d.engine.Movement()),
		Problems: d.health.describe(), Intended: d.health.intended(), Auth: d.socket.auth.describe(now), Power: d.battery.describe(),
		Uplink: d.gateway.describe(d.engine), Gateways: []report.Gateway{}, Interfaces: []report.Interface{}, Cells: d.cells.describe(),
		Drain: d.describeDrain(now), LANs: d.multicast.lans.describe(), Research: d.config.Research.Changed(),
	}
	s.Problems = append(s.Problems, nameProblems(d.engine.Nodes(now))...)
	s.AutoAddress = s.Address.IsValid() && s.Address == d.interfaces.auto.addr && d.interfaces.auto.pool.Prefix.IsValid()
	for family := range route.Families {
		for _, g := range d.engine.Gateways(family) {
			s.Gateways = append(s.Gateways, describeGateway(family, g))
		}
	}
	if area := d.engine.Area(); area.Size > 1 {
		s.Area = &report.Area{Founder: area.Founder, Size: int(area.Size)}
	}
	for i, iface := range d.interfaces.mesh {
		if !d.roster.taken(i) {
			continue
		}
		controlShare := d.airtime[i].share(now, d.engine.ControlAirtime(i))
		s.Interfaces = append(s.Interfaces, describeInterface(iface, d.interfaces.kind(iface), d.radios.channels[i], controlShare))
	}
	return s
}

func (d *daemon) totals() report.Totals {
	t := report.Totals{
		Counts: d.engine.Counts(), Sent: d.socket.sent, AuthFailures: d.socket.auth.guard.Failed,
		Errors: d.health.errors, Repairs: d.health.repairs, ControlAirtime: map[string]time.Duration{},
	}
	for i, name := range d.roster.names {
		if d.roster.taken(i) {
			t.ControlAirtime[name] = d.engine.ControlAirtime(i)
		}
	}
	t.Received[wire.KindHandshake] = d.socket.handshakes
	for kind, volume := range d.engine.Received() {
		t.Received[kind].Packets += volume.Packets
		t.Received[kind].Bytes += volume.Bytes
	}
	t.Groups.Counts = d.engine.GroupCounts()
	d.multicast.addTotals(&t)
	d.routed.addTotals(&t)
	return t
}

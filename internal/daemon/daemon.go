// Package daemon is the one loop that joins the engine to the system.
//
//	sockets, kernel, sensors ──▶ parts ──▶ proto.Event ──▶ engine ──▶ proto.Effects ──▶ parts ──▶ kernel, sockets
//
// Each part has a file of its own, and is the only writer of its fields. Whatever waits for a peer, a driver, a
// file or a listing has a goroutine of its own, and reaches the loop over a channel. Only the loop touches the engine and
// changes the kernel's tables, so the parts need no locks.
package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
)

type daemon struct {
	*env
	engine    *proto.Engine
	engineAt  time.Duration // its next deadline
	inspector worker[findings]
	resuming  bool          // the engine holds a handover, which its first Advance takes over
	drainedAt time.Duration // when the drain began

	interfaces *interfaces
	cells      *cells
	socket     *socket
	forwarding *forwarding
	others     *others
	border     *redistributor
	conflicts  *conflicts
	catcher    *catcher
	bystanders *bystanders
	relaying   *relaying
	traffic    *traffic
	multicast  *multicast
	gateway    *gateway
	exits      *exits
	battery    *battery
	radios     *radios
	gps        *gps
	journal    *journal
	routed     *routed
	inquiries  *inquiries
	hosts      *hosts
	operator   *operator
	supervisor supervisor
	airtime    []recentAirtime // for each mesh interface
}

// loop sleeps until the next input or deadline. A part turns its input into events for the engine, and step does the rest.
func (d *daemon) loop(ctx context.Context, timer *timer) {
	timer.set(0)
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.expired:

		// The network.
		case packet := <-d.socket.datagrams:
			if !d.socket.receive(packet) {
				continue // a flood of junk must cost as little as it can
			}
		case packet := <-d.routed.datagrams:
			if !d.routed.receive(packet) {
				continue
			}
		case input := <-d.multicast.inputs:
			if !d.multicast.receive(input) {
				continue
			}
		case family := <-d.gateway.replies():
			d.gateway.answered(family)

		// The kernel.
		case packet := <-d.catcher.caught:
			if d.bystanders.reach(packet.Destination) {
				d.catcher.release([][]byte{packet.Data}, nil)
			} else {
				d.emit(proto.NoRoute{Destination: packet.Destination, Packet: packet.Data})
			}
		case <-d.traffic.flowBegan():
			d.traffic.readSoon()
		case <-d.forwarding.conn.Dirty():
			d.kernelChanged(d.forwarding.conn.Changed())
		case <-d.traffic.dirty():
			d.schedule.soon(d.now(), report.PartMeter)
		case <-d.multicast.dirty():
			d.schedule.soon(d.now(), report.PartGroups)
		case <-d.exits.dirty():
			d.schedule.soon(d.now(), report.PartTunnel)
		case found := <-d.inspector.results:
			d.repair(found)
		case listing := <-d.others.results:
			d.others.take(listing)
			d.gateway.reconcile()
		case <-d.border.watch.Dirty():
			d.border.listSoon()
		case listing := <-d.border.results:
			d.border.take(listing)
		case check := <-d.cells.results:
			d.cells.take(check)

		// The sensors.
		case reading := <-d.battery.results:
			d.battery.take(reading)
		case reading := <-d.radios.results:
			d.radios.take(reading)
		case fix := <-d.gps.fixes:
			d.gps.take(fix)

		// The operator.
		case request := <-d.operator.reloads:
			request.done <- d.reload(request)
		case request := <-d.operator.restarts:
			request.done <- d.restart(ctx, request)
		case draining := <-d.operator.drains:
			d.drain(draining)
		case call := <-d.operator.calls:
			call()
		case outcome := <-d.hosts.results:
			d.hosts.take(outcome)
		case answer := <-d.operator.queries:
			answer <- d.report()
		}
		timer.set(d.start + min(d.step(), pace.Never-d.start))
	}
}

// step does what is due, and returns the next deadline.
func (d *daemon) step() time.Duration {
	d.socket.receiveWaiting() // before timers, lest a stall of our own look like a neighbor's silence
	d.traffic.poll()
	gatewayAt := min(d.gateway.poll(), d.exits.poll(d.catcher.works()))
	bystandersAt := d.bystanders.poll()
	lansAt := d.multicast.poll(d.engine)
	d.inquiries.prepare()
	d.advance()
	d.inquiries.finish()
	d.gateway.checkPin(d.engine)
	d.relaying.checkLeaf(d.engine)
	for i := range d.airtime {
		d.airtime[i].sample(d.now(), d.engine.ControlAirtime(i))
	}
	d.battery.poll()
	radiosAt := min(d.radios.poll(d.engine), d.cells.poll())
	faultsAt := min(d.conflicts.poll(d.engine), d.socket.faults.poll(d.interfaces))
	return min(d.engineAt, faultsAt, d.border.poll(), d.hosts.poll(), d.pollKernel(), d.traffic.next, gatewayAt, bystandersAt, lansAt, radiosAt, d.supervisor.feed(d.now()))
}

// advance runs the engine and carries out its effects. A route is in the kernel before it is advertised.
func (d *daemon) advance() {
	effects := d.engine.Advance(d.now())
	d.engineAt = effects.Next
	d.exits.apply(effects.Exits)
	d.forwarding.apply(d.engine.ID(), d.engine.Neighbors(d.now()), effects.Routes)
	d.bystanders.followRoutes(effects.Routes)
	d.exits.tidy()
	d.socket.send(effects.Packets)
	d.routed.send(d.engine.ID(), effects.Routed)
	d.multicast.apply(effects.Groups)
	d.catcher.release(effects.Released, effects.Refused)
	d.journal.record(&effects)
	if effects.MoveTo.IsValid() {
		d.interfaces.auto.move(effects.MoveTo)
	}
	for _, notice := range effects.Notices {
		d.logNotice(notice)
	}
}

func (d *daemon) logNotice(notice tally.Notice) {
	switch notice.Event {
	case tally.LinkChanged:
		d.log.Info("link changed", zap.Stringer("neighbor", notice.Node), d.interfaceField(notice), zap.String("state", notice.Detail))
	case tally.NeighborRestarted:
		d.log.Info("neighbor restarted", zap.Stringer("neighbor", notice.Node), d.interfaceField(notice))
	case tally.MTUChanged:
		d.reportNarrowLinks()
	case tally.ModeChanged:
		d.log.Info("mode changed", zap.String("mode", notice.Detail), zap.String("reason", d.engine.Mode().Reason))
	case tally.GatewayChanged:
		former := zap.Skip()
		if notice.Former.IsValid() {
			former = zap.Stringer("from", notice.Former)
		}
		d.log.Info("gateway changed", zap.Stringer("gateway", notice.Node), zap.String("family", notice.Detail), former, zap.String("reason", notice.Reason))
	case tally.SearchFailed:
		d.log.Debug("search failed", zap.Stringer("destination", notice.Node))
	case tally.DuplicateAddress, tally.NoFreeAddress:
		d.health.duplicateSeen(d.now(), notice)
	case tally.AddressYielded:
		d.health.duplicateGone(notice.Node)
	}
}

func (d *daemon) interfaceField(notice tally.Notice) zap.Field {
	return zap.String("interface", d.interfaces.mesh[notice.Interface].Name)
}

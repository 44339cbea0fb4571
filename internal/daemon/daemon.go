// Package daemon is the one loop that joins the engine to the system.
//
//	sockets, kernel, sensors ──▶ parts ──▶ proto.Event ──▶ engine ──▶ proto.Effects ──▶ parts ──▶ kernel, sockets
//
// Each part has a file of its own, and is the only writer of its fields. Whatever waits for a peer, a driver or a
// file has a goroutine of its own, and reaches the loop over a channel. Only the loop touches the engine and the
// kernel's tables, so the parts need no locks.
package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
)

type daemon struct {
	*env
	engine   *proto.Engine
	engineAt time.Duration // its next deadline

	interfaces *interfaces
	socket     *socket
	forwarding *forwarding
	catcher    *catcher
	traffic    *traffic
	multicast  *multicast
	gateway    *gateway
	battery    *battery
	radios     *radios
	gps        *gps
	operator   *operator
	supervisor supervisor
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
		case input := <-d.multicast.inputs:
			if !d.multicast.receive(input) {
				continue
			}
		case family := <-d.gateway.replies():
			d.gateway.answered(family)

		// The kernel.
		case packet := <-d.catcher.caught:
			d.emit(proto.NoRoute{Destination: packet.Destination, Packet: packet.Data})
		case <-d.traffic.flowBegan():
			d.traffic.readSoon()
		case <-d.forwarding.dirty():
			d.schedule.soon(d.now())
		case <-d.traffic.dirty():
			d.schedule.soon(d.now())

		// The sensors.
		case reading := <-d.battery.results:
			d.battery.take(reading)
		case readings := <-d.radios.results:
			d.radios.take(readings)
		case fix := <-d.gps.fixes:
			d.gps.take(fix)

		// The operator.
		case request := <-d.operator.reloads:
			request.done <- d.reload(request)
		case answer := <-d.operator.queries:
			answer <- d.report()
		}
		timer.set(d.start + min(d.step(), pace.Never-d.start))
	}
}

// step does what is due, and returns the next deadline.
func (d *daemon) step() time.Duration {
	d.socket.receiveWaiting() // before timers, lest a stall of our own look like a neighbor's silence
	if d.schedule.due(d.now(), d.health.hasProblems()) {
		d.reconcile()
	}
	d.traffic.poll()
	gatewayAt := d.gateway.poll()
	d.advance()
	d.battery.poll()
	radiosAt := d.radios.poll(d.engine)
	return min(d.engineAt, d.schedule.next, d.traffic.next, gatewayAt, radiosAt, d.supervisor.feed(d.now()))
}

// advance runs the engine and carries out its effects. A route is in the kernel before it is advertised.
func (d *daemon) advance() {
	effects := d.engine.Advance(d.now())
	d.engineAt = effects.Next
	d.forwarding.apply(d.engine.ID(), d.engine.Neighbors(d.now()), effects.Routes)
	d.socket.send(effects.Packets)
	d.multicast.apply(effects.Groups)
	d.catcher.release(effects.Released, effects.Refused)
	for _, notice := range effects.Notices {
		d.logNotice(notice)
	}
}

// reconcile has each part compare what it keeps in the kernel with what is there, and repair the difference.
func (d *daemon) reconcile() {
	d.schedule.begin(d.now())
	if d.interfaces.reconcile() {
		d.forwarding.followAddresses()
		d.interfaces.setAddress(d.engine.ID())
	}
	d.forwarding.reconcileSysctls()
	d.socket.reconcile()
	metering := d.traffic.reconcile(d.forwarding.ipv6)
	catching := d.catcher.reconcile(d.engine.ID())
	d.emit(proto.TrafficMeterChanged{Missing: !metering || !catching})
	d.multicast.reconcile()
	if len(d.config.Multicast.Groups) > 0 {
		d.multicast.checkMismatches(d.engine.Groups(d.now()).Mismatches)
	}
	d.advance() // so that routes over a vanished interface are no longer wanted
	d.forwarding.reconcileTables()
	d.gateway.reconcile() // now that others' routes have been listed
	d.operator.serveMetrics()
	d.health.expireDuplicate(d.now())
}

func (d *daemon) logNotice(notice tally.Notice) {
	switch notice.Event {
	case tally.LinkChanged:
		d.log.Info("link changed", zap.Stringer("neighbor", notice.Node), zap.String("state", notice.Detail))
	case tally.NeighborRestarted:
		d.log.Info("neighbor restarted", zap.Stringer("neighbor", notice.Node))
	case tally.ModeChanged:
		d.log.Info("mode changed", zap.String("mode", notice.Detail), zap.String("reason", d.engine.Mode().Reason))
	case tally.GatewayChanged:
		d.log.Info("gateway changed", zap.Stringer("gateway", notice.Node), zap.String("family", notice.Detail))
	case tally.SearchFailed:
		d.log.Debug("search failed", zap.Stringer("destination", notice.Node))
	case tally.DuplicateAddress:
		d.health.duplicateSeen(d.now(), notice)
	}
}

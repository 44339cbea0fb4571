// Package daemon is the one loop that joins the engine to the system.
//
// Everything that can block has a goroutine of its own, and reaches the loop
// over a channel. Only the loop touches the engine and the kernel's tables.
package daemon

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/meter"
	"meshd/internal/kernel/neighbors"
	"meshd/internal/kernel/routes"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/kernel/tun"
	"meshd/internal/ops/control"
	"meshd/internal/ops/logging"
	"meshd/internal/ops/metrics"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/sensor/position"
	"meshd/internal/transport"
	"meshd/internal/transport/auth"
)

var errStopping = errors.New("meshd is stopping")

type daemon struct {
	config config.Config
	log    logging.Logger
	start  time.Time
	engine *proto.Engine
	guard  *auth.Guard

	conn      *transport.Conn
	host      *kernel.Conn
	routes    *routes.Table
	neighbors *neighbors.Table
	sysctls   *sysctls.Manager // nil if the operator sets them
	meter     *meter.Table     // nil while there is none, as are the next two
	catcher   *tun.Catcher
	metrics   *metrics.Server

	readers   sync.WaitGroup
	stopped   chan struct{}
	datagrams chan datagram
	caught    chan tun.Packet
	askers    chan chan report.Report
	reloads   chan reloading
	fixes     chan position.Fix

	reloader    Reloader
	reloadOrder sync.Mutex // so that what is read last is applied last

	interfaces  []links.Interface
	subnets     []netip.Prefix
	subnet      netip.Prefix // that of the node's address
	pinned      map[route.LinkID]pins
	gateway     gateway
	overriding  [route.Families]bool // the mesh's default route must beat the uplink's
	ipv6        bool                 // it is in use
	sensors     sensors
	groups      multicast
	totals      report.Totals
	problems    map[topic]string
	supervisor  supervisor
	strangersAt time.Duration // when they may next be logged
	twinAt      time.Duration // the last sign of a duplicate address

	// Deadlines, as times since start.
	engineAt, reconcileAt, meterAt time.Duration
	reconciledAt, meteredAt        time.Duration
}

// Run routes until the context ends, and then takes back all that it put into the kernel.
func Run(ctx context.Context, settings Settings, reloader Reloader, log logging.Logger) error {
	defer func() { _ = log.Sync() }() // a stuck reader loses the last lines
	cfg := settings.Config
	if err := kernel.CheckCapabilities(); err != nil {
		return err
	}
	// The socket and the port come first: a second daemon must stop before it touches the first one's routes.
	server, err := control.Listen(cfg.Socket)
	if err != nil {
		return err
	}
	d := &daemon{
		config: cfg, log: log, start: time.Now(), engine: proto.New(cfg.Engine(), rand.Uint64()),
		guard: auth.NewGuard(cfg.Control.Port), reloader: reloader, reloads: make(chan reloading), fixes: make(chan position.Fix),
		stopped: make(chan struct{}), datagrams: make(chan datagram, backlog), caught: make(chan tun.Packet, backlog),
		askers: make(chan chan report.Report), pinned: map[route.LinkID]pins{}, problems: map[topic]string{},
	}
	defer d.readers.Wait()
	defer server.Close()
	if d.conn, err = transport.Listen(cfg.Control.Group, cfg.Control.Port); err != nil {
		return err
	}
	defer d.conn.Close()
	if d.host, err = kernel.Open(kernel.Options{Protocol: cfg.Kernel.Protocol, Table: cfg.Kernel.Table, Metric: cfg.Kernel.Metric}); err != nil {
		return err
	}
	defer d.host.Close()
	d.routes, d.neighbors = routes.New(d.host), neighbors.New(d.host)

	log.Info("starting", zap.String("version", report.Version()), zap.Strings("interfaces", cfg.Interfaces))
	if cfg.Kernel.Sysctls {
		if d.sysctls, err = sysctls.Open(cfg.StateDir); err != nil {
			log.Warn("cannot read the sysctls that an earlier run saved", zap.Error(err))
		}
	}
	d.supervisor = findSupervisor()
	defer d.supervisor.close()
	d.apply(settings)
	d.startSensors()
	d.followGPSD(ctx)
	d.reconcile()
	d.readers.Go(d.readDatagrams)
	d.readers.Go(func() { server.Serve(control.Daemon{Report: d.ask, Reload: d.reload}) })
	d.readers.Go(d.awaitReloads)
	d.supervisor.notify(systemd.SdNotifyReady)
	d.loop(ctx)
	return d.stop()
}

func (d *daemon) now() time.Duration { return time.Since(d.start) }

// loop sleeps until the next event or deadline.
func (d *daemon) loop(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var flowBegan, rulesChanged <-chan struct{}
		if d.meter != nil {
			flowBegan, rulesChanged = d.meter.Wake(), d.meter.Dirty()
		}
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case packet := <-d.datagrams:
			if !d.receive(packet) {
				continue // a flood of junk must cost as little as it can
			}
		case packet := <-d.caught:
			d.engine.Handle(d.now(), proto.NoRoute{Destination: packet.Destination, Packet: packet.Data})
		case <-d.host.Dirty():
			d.reconcileSoon()
		case <-rulesChanged:
			d.reconcileSoon()
		case <-flowBegan:
			d.meterAt = min(d.meterAt, d.meteredAt+meterGap)
		case f := <-d.gateway.replies():
			d.gateway.monitor.Answered(d.now(), f)
		case power := <-d.sensors.power.results:
			d.takePower(power)
		case radios := <-d.sensors.radios.results:
			d.takeRadios(radios)
		case fix := <-d.fixes:
			d.takeFix(fix)
		case event := <-d.groups.events:
			if !d.takeGroupEvent(event) {
				continue
			}
		case r := <-d.reloads:
			d.takeReload(r)
		case asker := <-d.askers:
			asker <- d.report()
		}
		timer.Reset(d.step() - d.now())
	}
}

// step does what is due, and returns the next deadline.
func (d *daemon) step() time.Duration {
	// Waiting packets go before timers, lest a stall of our own look like a neighbor's silence.
	for range len(d.datagrams) {
		d.receive(<-d.datagrams)
	}
	// The routine reconcile is no deadline: hellos wake the loop often enough.
	if now := d.now(); now >= min(d.reconcileAt, d.routineAt()) {
		d.reconcile()
	}
	if d.now() >= d.meterAt {
		d.readMeter()
	}
	uplinkAt := d.watchUplink()
	d.advance()
	return min(uplinkAt, d.engineAt, d.reconcileAt, d.meterAt, d.pollSensors(), d.supervisor.feed(d.now()))
}

func (d *daemon) stop() error {
	d.log.Info("stopping")
	d.supervisor.notify(systemd.SdNotifyStopping)
	close(d.stopped)
	d.stopSensors()
	// Multicast is sent only once, and a neighbor that misses this must find out the slow way.
	d.engine.Handle(d.now(), proto.Shutdown{})
	for range 3 {
		d.send(d.engine.Advance(d.now()).Packets)
	}
	errs := []error{d.stopGroups()}
	if d.metrics != nil {
		errs = append(errs, d.metrics.Close())
	}
	if d.meter != nil {
		errs = append(errs, d.meter.Close())
	}
	if d.catcher != nil {
		errs = append(errs, d.catcher.Close())
	}
	d.gateway.close()
	errs = append(errs, d.routes.Close(), d.neighbors.Close())
	if d.sysctls != nil {
		errs = append(errs, d.sysctls.Restore())
	}
	return errors.Join(errs...)
}

// ask has the loop make a report. It is for other goroutines.
func (d *daemon) ask(ctx context.Context) (report.Report, error) {
	answer := make(chan report.Report, 1)
	select {
	case d.askers <- answer:
		return <-answer, nil
	case <-d.stopped:
		return report.Report{}, errStopping
	case <-ctx.Done():
		return report.Report{}, ctx.Err()
	}
}

package daemon

import (
	"context"
	"errors"
	"math/rand/v2"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"meshd/internal/kernel"
	"meshd/internal/ops/control"
	"meshd/internal/ops/logging"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/transport"
)

// Run routes until the context ends, and then takes back all that it put into the kernel.
func Run(ctx context.Context, settings Settings, reloader Reloader, log logging.Logger) error {
	legacy := inherit()
	err := run(ctx, settings, reloader, log, &legacy)
	legacy.failed(err)
	return err
}

func run(ctx context.Context, settings Settings, reloader Reloader, log logging.Logger, legacy *legacy) error {
	defer func() { _ = log.Sync() }() // a stuck reader loses the last lines
	cfg := settings.Config
	if err := kernel.CheckCapabilities(); err != nil {
		return err
	}
	engine := proto.New(cfg.Engine(), rand.Uint64())
	e := newEnv(cfg, log, engine)
	defer e.readers.Wait()

	// The socket and the port come first: a second daemon must stop before it touches the first one's routes.
	server, err := control.Listen(cfg.Socket)
	if err != nil {
		return err
	}
	defer server.Close()
	udp, err := transport.Listen(cfg.Control.Group, cfg.Control.Port)
	if err != nil {
		return err
	}
	defer udp.Close()
	conn, err := kernel.Open(kernel.Options{Protocol: cfg.Kernel.Protocol, Table: cfg.Kernel.Table, Metric: cfg.Kernel.Metric})
	if err != nil {
		return err
	}
	defer conn.Close()
	timer, err := newTimer(e)
	if err != nil {
		return err
	}
	defer timer.close()

	log.Info("starting", zap.String("version", report.Version()), zap.Strings("interfaces", cfg.Interfaces))
	d := assemble(e, engine, udp, conn)
	d.forwarding.openSysctls()
	d.resume(legacy)
	d.supervisor = findSupervisor()
	defer d.supervisor.close()
	d.configure(settings)
	d.battery.readFirst()
	d.gps.follow(ctx)
	d.reconcileFirst()
	d.socket.listen()
	d.operator.listen(server, reloader)
	d.supervisor.notify(systemd.SdNotifyReady)
	d.resumed(legacy)
	d.loop(ctx, timer)
	return d.stop()
}

// assemble starts nothing. A part knows only parts that are made before it.
func assemble(e *env, engine *proto.Engine, udp *transport.Conn, conn *kernel.Conn) *daemon {
	d := &daemon{env: e, engine: engine, interfaces: &interfaces{env: e, identity: identity{order: e.config.Interfaces}}}
	d.interfaces.auto = &autoAddress{env: e}
	d.inspector.results = make(chan findings, 1)
	d.cells = newCells(e, d.interfaces)
	d.socket = newSocket(e, d.interfaces, udp)
	d.forwarding = newForwarding(e, d.interfaces, conn)
	d.others = newOthers(e, d.forwarding.routes)
	d.border = newRedistributor(e, d.forwarding)
	d.conflicts = &conflicts{env: e, redistributor: d.border}
	d.catcher = newCatcher(e, d.interfaces, d.forwarding)
	d.bystanders = newBystanders(e, d.interfaces, d.forwarding, engine)
	d.relaying = &relaying{env: e}
	d.traffic = &traffic{env: e, relaying: d.relaying}
	d.multicast = newMulticast(e, d.interfaces, d.socket.auth, d.forwarding.routes)
	d.gateway = &gateway{env: e, interfaces: d.interfaces, forwarding: d.forwarding, bystanders: d.bystanders}
	d.exits = &exits{env: e, interfaces: d.interfaces, forwarding: d.forwarding, gateway: d.gateway}
	d.battery, d.radios, d.gps = newBattery(e), newRadios(e, d.interfaces), newGPS(e)
	d.journal = newJournal(e)
	d.routed, d.inquiries = newRouted(e, d.interfaces, d.socket), newInquiries(e, engine)
	d.hosts = newHosts(e, d.inquiries)
	d.operator = newOperator(e, d.journal.history, d.inquiries)
	return d
}

func (d *daemon) stop() error {
	d.log.Info("stopping")
	d.supervisor.notify(systemd.SdNotifyStopping)
	close(d.stopped)
	d.radios.close()
	// Multicast is sent only once, and a neighbor that misses this must find out the slow way.
	d.emit(proto.Shutdown{})
	for range 3 {
		d.socket.send(d.engine.Advance(d.now()).Packets)
	}
	d.gateway.close()
	d.border.watch.Close()
	return errors.Join(d.multicast.close(), d.routed.close(), d.operator.closeMetrics(), d.traffic.close(), d.catcher.close(), d.forwarding.close(), d.exits.close(),
		d.interfaces.auto.close())
}

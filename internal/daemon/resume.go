package daemon

import (
	"errors"
	"fmt"
	"io"

	"go.uber.org/zap"

	"meshd/internal/daemon/handover"
	"meshd/internal/kernel"
	"meshd/internal/kernel/neighbors"
	"meshd/internal/kernel/routes"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/ops/control"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// legacy is what the daemon before this one has left, if meshd restart started this one.
type legacy struct {
	document *handover.Document
	client   io.WriteCloser // nil after an ordinary start, and once it has been answered
	err      error          // why the engine starts cold
}

func inherit() (l legacy) {
	l.document, l.client, l.err = handover.Inherit()
	return l
}

// resume gives the parts what is theirs of the legacy, before any of them has begun.
func (d *daemon) resume(l *legacy) {
	old := l.document
	if old == nil {
		return
	}
	if old.Socket != d.config.Socket {
		control.RemoveStale(old.Socket)
	}
	d.forwarding.takeOver(old)
	if old.Uplink.Interface == d.config.Gateway.Uplink {
		d.gateway.inherited = [route.Families]bool{route.IPv4: old.Uplink.IPv4, route.IPv6: old.Uplink.IPv6}
	}
	var saved *wire.Handover
	saved, l.err = wire.DecodeHandover(old.Engine)
	if l.err == nil {
		d.emit(proto.HandedOver{Handover: saved, Age: max(sinceBoot()-old.At, 0), Exits: d.exits.inherit(old.Exits)})
		d.resuming = true
	}
}

// catchUp comes before the engine's first Advance, and tells it what would otherwise come later. It would take an uplink
// or a redistributed route that it had yet to hear of for lost, and withdraw it.
func (d *daemon) catchUp() {
	if !d.resuming {
		return
	}
	d.resuming = false
	d.gateway.reconcile()
	d.exits.reconcile(d.engine.ID(), nil)
	d.exits.poll(d.catcher.works())
	if d.config.Redistribute.Active() {
		d.border.take(listRedistributed(d.config))
	}
}

// takeOver adopts the routes and sysctls of the daemon before, or undoes them if the new settings have no place for them.
func (f *forwarding) takeOver(old *handover.Document) {
	if old.Protocol != f.config.Kernel.Protocol {
		f.health.failed(report.PartRoutes, sweep(old.Protocol))
	}
	f.health.failed(report.PartRoutes, f.routes.Adopt())
	for _, link := range old.Bridged {
		f.bridged.links[onLink{link.Interface, link.Address}] = bridgedLink{stated: link.Stated, seen: link.Seen}
	}
	if old.Sysctls == "" {
		return
	}
	if f.sysctls != nil {
		f.health.failed(report.PartSysctls, f.sysctls.TakeOver(old.Sysctls, old.StateDir))
		f.tuned = f.sysctls.Tuned() // some may have left the configuration
		return
	}
	leftover, _ := sysctls.Open(old.StateDir) // the handover has all that the file would
	f.health.failed(report.PartSysctls, errors.Join(leftover.TakeOver(old.Sysctls, old.StateDir), leftover.Restore()))
}

// sweep removes the routes and neighbor entries of a protocol number that is no longer ours.
func sweep(protocol uint8) error {
	conn, err := kernel.Open(kernel.Options{Protocol: protocol})
	if err != nil {
		return err
	}
	defer conn.Close()
	return errors.Join(routes.New(conn).Close(), neighbors.New(conn).Close())
}

// resumed tells the log and the client that the daemon routes again.
func (d *daemon) resumed(l *legacy) {
	var outcome control.Restarted
	switch {
	case l.client == nil:
		return
	case l.err != nil:
		outcome.Cold = fmt.Sprint("the handover cannot be read: ", l.err)
	case !d.engine.Resumed():
		outcome.Cold = "the node has a new address or none, or the restart took too long"
	}
	if outcome.Cold == "" {
		d.log.Info("restarted with routes and neighbors kept")
	} else {
		d.log.Warn("restarted cold, so routes are learned anew", zap.String("cause", outcome.Cold))
	}
	l.answer(outcome)
}

// failed tells the client, if it still waits, why the daemon has ended.
func (l *legacy) failed(err error) {
	if l.client != nil && err != nil {
		l.answer(control.Restarted{Failure: err.Error()})
	}
}

func (l *legacy) answer(outcome control.Restarted) {
	outcome.Version = report.Version()
	outcome.Answer(l.client)
	*l = legacy{}
}

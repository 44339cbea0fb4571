package daemon

import (
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/daemon/handover"
	"meshd/internal/kernel"
	"meshd/internal/ops/control"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
	"meshd/internal/transport"
)

// A restart has three steps. The program on disk is tried beside this one, away from the loop. The loop then tells the
// neighbors, writes the handover and becomes that program. resume.go has the third.

var restartTopic = topic{summary: "restart refused, so the old daemon goes on"}

// restartRequest is the outcome of a preflight, on its way to the loop.
type restartRequest struct {
	err    error
	client *os.File
	done   chan error
}

// claims is the part of a handover that says what the daemon holds of the host. Only a restart changes it.
func claims(cfg config.Config) handover.Document {
	return handover.Document{Socket: cfg.Socket, Port: cfg.Control.Port, Protocol: cfg.Kernel.Protocol, StateDir: cfg.StateDir}
}

// Preflight finds what would keep a daemon with these settings from starting, once the one that runs has let go.
// It reads that one's claims from running.
func Preflight(settings Settings, running io.Reader) error {
	if err := kernel.CheckCapabilities(); err != nil {
		return err
	}
	held, err := handover.Read(running)
	if err != nil {
		return nil // what cannot be read leads to a cold start, which is no reason to refuse
	}
	if settings.Socket != held.Socket {
		server, err := control.Listen(settings.Socket)
		if err != nil {
			return err
		}
		defer server.Close()
	}
	if settings.Control.Port != held.Port {
		udp, err := transport.Listen(settings.Control.Group, settings.Control.Port)
		if err != nil {
			return err
		}
		defer udp.Close()
	}
	return nil
}

// restart returns only if the daemon stays. It is for other goroutines.
func (o *operator) restart(ctx context.Context, client *os.File) error {
	o.reloadOrder.Lock()
	defer o.reloadOrder.Unlock()
	r := restartRequest{o.program.Preflight(ctx, o.claims), client, make(chan error, 1)}
	if !post(o.env, o.restarts, r) {
		return errStopping
	}
	return <-r.done
}

// restart returns only if the daemon stays, and says why.
func (d *daemon) restart(ctx context.Context, r restartRequest) error {
	err := r.err
	if ctx.Err() != nil { // the next daemon would not know of the signal
		return errStopping
	}
	if err == nil {
		err = d.handOver(r.client)
	}
	d.health.setAnew(restartTopic, err)
	return err
}

// handOver leaves in the kernel all that outlives a process. The sockets and the TUN device close by themselves.
func (d *daemon) handOver(client *os.File) error {
	d.log.Info("restarting", zap.String("program", string(d.operator.program)))
	_ = d.log.Sync() // a stuck reader loses the last lines
	d.socket.receiveWaiting()
	d.emit(proto.Pausing{})
	d.advance()

	document, offered := d.operator.claims, d.gateway.Offered
	now := d.now()
	document.At, document.Engine = d.start+now, wire.EncodeHandover(d.engine.Handover(now))
	document.Uplink = handover.Uplink{Interface: d.gateway.link.Name, IPv4: offered[route.IPv4], IPv6: offered[route.IPv6]}
	document.Exits = d.exits.save()
	for key, link := range d.forwarding.bridged.links {
		if link.seen != link.stated {
			document.Bridged = append(document.Bridged, handover.Bridged{Interface: key.index, Address: key.address, Stated: link.stated, Seen: link.seen})
		}
	}
	if d.forwarding.sysctls != nil {
		document.Sysctls = d.forwarding.sysctls.Originals()
	}
	// A signal that is ignored stays so across exec. Otherwise a reload would kill the next daemon before it listens.
	signal.Ignore(syscall.SIGHUP)
	defer signal.Notify(d.operator.hangups, syscall.SIGHUP)
	return d.operator.program.Exec(document, client)
}

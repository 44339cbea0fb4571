package daemon

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"meshd/internal/daemon/handover"
	"meshd/internal/ops/control"
	"meshd/internal/ops/events"
	"meshd/internal/ops/metrics"
	"meshd/internal/ops/report"
)

var (
	metricsTopic = topic{summary: "cannot serve metrics"}
	errStopping  = errors.New("meshd is stopping")
)

// operator brings the loop the requests of the control socket, the metrics server and signals.
// They get values back, and so can be as slow as they like.
type operator struct {
	*env
	metrics  *metrics.Server // nil while there is none
	history  *events.History
	queries  chan chan report.Report
	reloads  chan reloadRequest
	restarts chan restartRequest
	drains   chan bool
	calls    chan func()

	inquiries *inquiries // only for calls

	program handover.Program
	claims  handover.Document
	hangups chan os.Signal

	reloadOrder sync.Mutex    // so that what is read last is applied last
	reconciled  chan struct{} // of the last reload, until it is closed
}

func newOperator(e *env, history *events.History, inquiries *inquiries) *operator {
	return &operator{
		env: e, history: history, inquiries: inquiries, calls: make(chan func()),
		queries: make(chan chan report.Report), reloads: make(chan reloadRequest),
		restarts: make(chan restartRequest), drains: make(chan bool), program: handover.FindProgram(), claims: claims(e.config),
	}
}

// listen serves until the server is closed and the loop has ended.
func (o *operator) listen(server *control.Server, reloader Reloader) {
	o.hangups = reloader.Signals
	reload := func(ctx context.Context) error { return o.reload(ctx, reloader.Read) }
	o.readers.Go(func() {
		server.Serve(control.Daemon{
			Report: o.ask, Reload: reload, Restart: o.restart, Drain: o.drain, Events: o.history,
			Inquiries: control.Inquiries{Mesh: o.mesh, Names: o.learnNames, Trace: o.trace},
		})
	})
	o.readers.Go(func() {
		for {
			select {
			case <-reloader.Signals:
				_ = reload(context.Background()) // the loop has logged it
			case <-o.stopped:
				return
			}
		}
	})
}

// ask has the loop make a report. It is for other goroutines.
func (o *operator) ask(ctx context.Context) (report.Report, error) {
	answer := make(chan report.Report, 1)
	select {
	case o.queries <- answer:
		return <-answer, nil
	case <-o.stopped:
		return report.Report{}, errStopping
	case <-ctx.Done():
		return report.Report{}, ctx.Err()
	}
}

// A reload returns after this long, even if other programs keep the reconcile busy.
const reconcileWait = 2 * time.Second

// reload reads the files away from the loop, and has the loop apply them. It is for other goroutines.
func (o *operator) reload(ctx context.Context, read func() (Settings, error)) error {
	o.reloadOrder.Lock()
	defer o.reloadOrder.Unlock()
	r := reloadRequest{done: make(chan error, 1), reconciled: make(chan struct{})}
	r.Settings, r.err = read()
	select {
	case o.reloads <- r:
		if err := <-r.done; err != nil {
			return err
		}
		select {
		case <-r.reconciled:
		case <-time.After(reconcileWait):
		case <-o.stopped:
		}
		return nil
	case <-o.stopped:
		return errStopping
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (o *operator) serveMetrics() {
	var err error
	if o.metrics == nil && o.config.Metrics.Listen != "" {
		o.metrics, err = metrics.Serve(o.config.Metrics.Listen, o.ask, metrics.Inquiries{Mesh: o.mesh, Trace: o.trace})
	}
	o.health.set(metricsTopic, err)
}

func (o *operator) closeMetrics() error {
	if o.metrics == nil {
		return nil
	}
	err := o.metrics.Close()
	o.metrics = nil
	return err
}

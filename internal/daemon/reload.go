package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/transport/auth"
)

// Settings are all that the daemon reads from files.
type Settings struct {
	config.Config
	Keys []auth.Key
}

// Reloader reads the settings again at each signal, or when a client of the socket asks.
type Reloader struct {
	Signals <-chan os.Signal
	Read    func() (Settings, error)
}

// reloading is what was read, on its way to the loop.
type reloading struct {
	Settings
	err  error
	done chan error
}

var (
	reloadTopic  = topic{summary: "reload refused, so the old settings still apply"}
	exposedTopic = topic{summary: "other users can read a key file"}
)

func (d *daemon) awaitReloads() {
	for {
		select {
		case <-d.reloader.Signals:
			_ = d.reload(context.Background()) // the loop has logged it
		case <-d.stopped:
			return
		}
	}
}

// reload reads the files away from the loop, and has the loop apply them. It is for other goroutines.
func (d *daemon) reload(ctx context.Context) error {
	d.reloadOrder.Lock()
	defer d.reloadOrder.Unlock()
	r := reloading{done: make(chan error, 1)}
	r.Settings, r.err = d.reloader.Read()
	select {
	case d.reloads <- r:
		return <-r.done
	case <-d.stopped:
		return errStopping
	case <-ctx.Done():
		return ctx.Err()
	}
}

// takeReload applies all of the new settings or none.
func (d *daemon) takeReload(r reloading) {
	if keys := d.config.NeedsRestart(r.Config); r.err == nil && len(keys) > 0 {
		r.err = fmt.Errorf("a change of %s needs a restart", strings.Join(keys, ", "))
	}
	delete(d.problems, reloadTopic) // each refusal is news
	if d.problem(reloadTopic, r.err); r.err == nil {
		if d.metrics != nil && r.Metrics != d.config.Metrics {
			_ = d.metrics.Close() // its clients are cut off either way
			d.metrics = nil
		}
		d.apply(r.Settings)
		d.reconcile()
		d.log.Info("reloaded")
	}
	r.done <- r.err
}

func (d *daemon) apply(s Settings) {
	d.config = s.Config
	d.log.Apply(s.Log)
	d.routes.Announce(s.Announce)
	d.engine.Handle(d.now(), proto.Reconfigured{Settings: s.Engine()})
	if !s.Position.GPSD.IsValid() {
		d.engine.Handle(d.now(), proto.PositionRead{Fix: motion.Point{}}) // a corrected position is no movement
		d.engine.Handle(d.now(), proto.PositionRead{Fix: s.Position.Fixed})
	}
	d.guard.SetKeys(s.Keys, s.Auth.Required)
	var exposed error
	for _, key := range s.Keys {
		if key.Exposed {
			exposed = errors.New("run chmod 600 " + key.Path + ", and reload")
		}
	}
	d.problem(exposedTopic, exposed)
}

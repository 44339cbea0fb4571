package daemon

import (
	"fmt"
	"os"
	"strings"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/transport/auth"
)

// Settings are all that the daemon reads from files.
type Settings struct {
	config.Config
	Keys []auth.Key
}

// Reloader reads the settings again at each signal, or when a client of the socket asks.
type Reloader struct {
	Signals chan os.Signal
	Read    func() (Settings, error)
}

// reloadRequest is what was read, on its way to the loop.
type reloadRequest struct {
	Settings
	err  error
	done chan error
	// reconciled is closed once the kernel and the status have followed the new settings.
	reconciled chan struct{}
}

var reloadTopic = topic{summary: "reload refused, so the old settings still apply"}

// reload applies all of the new settings or none.
func (d *daemon) reload(r reloadRequest) error {
	err := r.err
	if keys := d.config.NeedsRestart(r.Config); err == nil && len(keys) > 0 {
		err = fmt.Errorf("a change of %s needs a restart", strings.Join(keys, ", "))
	}
	d.health.setAnew(reloadTopic, err)
	if err != nil {
		return err
	}
	if r.Metrics != d.config.Metrics {
		_ = d.operator.closeMetrics() // its clients are cut off either way
	}
	d.configure(r.Settings)
	d.operator.serveMetrics()
	d.exits.retry()
	d.schedule.everythingNow()
	d.others.listSoon()
	d.operator.reconciled = r.reconciled
	d.log.Info("reloaded")
	return nil
}

func (d *daemon) configure(s Settings) {
	d.config = s.Config
	d.log.Apply(s.Log)
	d.emit(proto.Reconfigured{Settings: s.Engine()})
	d.border.configure()
	d.gps.useFixed()
	d.cells.listProblems()
	d.socket.auth.setKeys(s.Keys)
	d.routed.guard.SetKeys(s.Keys, s.Auth.Required)
	d.inquiries.describe()
}

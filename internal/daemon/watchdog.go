package daemon

import (
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"meshd/internal/proto/pace"
)

// watchdog tells systemd that the loop still turns.
type watchdog struct {
	limit time.Duration // 0 if nobody watches
	fedAt time.Duration
}

// feed returns when it must be called again. It does its work early if it can, to save the loop a wake-up.
func (w *watchdog) feed(now time.Duration) time.Duration {
	if w.limit == 0 {
		return pace.Never
	}
	if now >= w.fedAt+w.limit/4 {
		w.fedAt = now
		notify(systemd.SdNotifyWatchdog)
	}
	return w.fedAt + w.limit/2
}

func notify(state string) { _, _ = systemd.SdNotify(false, state) } // there may be no systemd

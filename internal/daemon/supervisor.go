package daemon

import (
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"meshd/internal/proto/pace"
)

// supervisor is systemd, if that started meshd.
type supervisor struct {
	states   chan string
	watchdog time.Duration // 0 if nobody watches
	fedAt    time.Duration
}

// findSupervisor starts a goroutine, since a notification blocks while systemd's queue is full, and all services share that.
func findSupervisor() supervisor {
	states := make(chan string, 4)
	go func() {
		for state := range states {
			_, _ = systemd.SdNotify(false, state) // there may be no systemd
		}
	}()
	watchdog, _ := systemd.SdWatchdogEnabled(false) // 0 if the environment makes no sense
	return supervisor{states: states, watchdog: watchdog}
}

// notify never loses the first state, which is that meshd is ready.
func (s *supervisor) notify(state string) {
	select {
	case s.states <- state:
	default:
	}
}

// feed says that the loop still turns, and returns when it must be called again.
// It does its work early if it can, to save the loop a wake-up.
func (s *supervisor) feed(now time.Duration) time.Duration {
	if s.watchdog == 0 {
		return pace.Never
	}
	if now >= s.fedAt+s.watchdog/4 {
		s.fedAt = now
		s.notify(systemd.SdNotifyWatchdog)
	}
	return s.fedAt + s.watchdog/2
}

func (s *supervisor) close() { close(s.states) }

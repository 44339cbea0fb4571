package daemon

import (
	"sync"
	"time"

	"meshd/internal/config"
	"meshd/internal/ops/logging"
	"meshd/internal/proto"
)

// backlog is how many packets wait between a reader and the loop. Beyond that they wait in the kernel.
const backlog = 64

// env is what every part is given.
type env struct {
	config   config.Config // a reload replaces it
	log      logging.Logger
	emit     func(proto.Event) // hands an event to the engine
	health   health
	schedule schedule
	roster   roster

	// Only these, and the log, are for other goroutines too.
	start   time.Duration // since boot
	readers sync.WaitGroup
	stopped chan struct{} // closed once the loop has ended
}

func newEnv(cfg config.Config, log logging.Logger, engine *proto.Engine) *env {
	e := &env{config: cfg, log: log, health: newHealth(log), start: sinceBoot(), stopped: make(chan struct{})}
	e.emit = func(event proto.Event) { engine.Handle(e.now(), event) }
	return e
}

// now is the clock of the engine and of every deadline: the time since the start, asleep or awake.
func (e *env) now() time.Duration { return sinceBoot() - e.start }

// post hands a value to the loop, and reports false if that has ended.
func post[T any](e *env, to chan<- T, value T) bool {
	select {
	case to <- value:
		return true
	case <-e.stopped:
		return false
	}
}

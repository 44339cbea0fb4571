package daemon

import (
	"testing"
	"time"

	"meshd/internal/kernel/kerneltest"
	"meshd/internal/proto/pace"
)

// test/radio has the part that needs a host to sleep.
func TestTimer(t *testing.T) {
	e := new(env)
	defer e.readers.Wait()
	timer, err := newTimer(e)
	kerneltest.Must(t, err)
	defer timer.close()

	timer.set(pace.Never)
	kerneltest.Silent(t, timer.expired)
	deadline := sinceBoot() + 20*time.Millisecond
	for range 3 { // the same deadline again is one that has passed
		timer.set(deadline)
		kerneltest.Await(t, timer.expired)
		kerneltest.Equal(t, sinceBoot() >= deadline, true)
	}
	timer.set(-time.Hour)
	kerneltest.Await(t, timer.expired)
	kerneltest.Silent(t, timer.expired)
}

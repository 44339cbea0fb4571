package daemon

import (
	"context"
	"time"

	"meshd/internal/ops/report"
	"meshd/internal/proto"
)

// No node can see whether others have another way. A drain is judged by the time that they have had to take it.
const (
	// By then they have heard, and idle nodes have changed gateway.
	drainHeardTime = 6 * time.Second
	// By then requests and searches for a detour have been repeated several times.
	drainSettledTime = 20 * time.Second
	// An uplink's own probes take less than this many bit/s.
	idleUplink = 4000
)

// drain is for other goroutines.
func (o *operator) drain(_ context.Context, draining bool) error {
	if !post(o.env, o.drains, draining) {
		return errStopping
	}
	return nil
}

func (d *daemon) drain(draining bool) {
	if draining == d.engine.Draining() {
		return
	}
	d.drainedAt = d.now()
	d.emit(proto.DrainChanged{Draining: draining})
	if draining {
		d.log.Info("draining")
	} else {
		d.log.Info("no longer draining")
	}
}

func (d *daemon) describeDrain(now time.Duration) *report.Drain {
	if !d.engine.Draining() {
		return nil
	}
	age, rate := now-d.drainedAt, uint64(d.engine.DataRate())
	if d.gateway.Sent >= idleUplink {
		rate += d.gateway.Sent
	}
	return &report.Drain{Seconds: rounded(age.Seconds()), Rate: rate, Settled: age >= drainSettledTime || age >= drainHeardTime && rate == 0}
}

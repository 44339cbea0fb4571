package daemon

import (
	"time"

	"meshd/internal/proto"
	"meshd/internal/report"
)

type groups struct{ events chan groupEvent }

type groupEvent struct{}

// takeGroupEvent reports whether the engine has something to do.
func (d *daemon) takeGroupEvent(groupEvent) bool { return true }

func (d *daemon) reconcileGroups() {}

func (d *daemon) carryGroups(proto.GroupEffects) {}

func (d *daemon) describeGroups(now time.Duration, r *report.Report) {}

func (d *daemon) stopGroups() error { return nil }

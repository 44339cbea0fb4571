package daemon

import (
	"slices"
	"time"
)

const (
	airtimeWindow = time.Minute
	airtimeGap    = 10 * time.Second // the least time between samples
)

// recentAirtime turns the running total of one interface's control airtime into a share of about the last minute.
// It sets no deadline, since hellos wake the loop often enough. The zero value stands at the daemon's start.
type recentAirtime struct {
	base  airtimeSample   // the latest sample that is a whole window old
	later []airtimeSample // oldest first
}

type airtimeSample struct{ at, total time.Duration }

// sample takes the running total. It may be called as often as is convenient.
func (r *recentAirtime) sample(now, total time.Duration) {
	for len(r.later) > 0 && now >= r.later[0].at+airtimeWindow {
		r.base = r.later[0]
		r.later = slices.Delete(r.later, 0, 1)
	}
	if len(r.later) == 0 || now >= r.later[len(r.later)-1].at+airtimeGap {
		r.later = append(r.later, airtimeSample{now, total})
	}
}

// share is from 0 to 1. Airtime is counted when a packet is queued, so just after the start it can exceed the time that has passed.
func (r *recentAirtime) share(now, total time.Duration) float64 {
	return min(float64(total-r.base.total)/float64(max(now-r.base.at, 1)), 1)
}

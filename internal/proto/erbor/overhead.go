package erbor

import (
	"time"

	"meshd/internal/proto/pace"
)

// A table counts as costly for this long after its adverts have exceeded their allowance.
const costlyTime = 10 * time.Second

// overheadMeter compares the rate of adverts sent and received with the rate that routes to idle nodes justify.
type overheadMeter struct {
	allowance   pace.Bucket
	costlyUntil time.Duration
}

func newOverheadMeter() overheadMeter {
	return overheadMeter{allowance: pace.Bucket{Every: 200 * time.Millisecond, Burst: 100}}
}

func (m *overheadMeter) spend(now time.Duration, adverts int) {
	for range adverts {
		if !m.allowance.Take(now) {
			m.costlyUntil = now + costlyTime
			return
		}
	}
}

// Costly reports whether the plane has recently sent and received more adverts than its allowance.
func (p *Plane) Costly(now time.Duration) bool { return now < p.overhead.costlyUntil }

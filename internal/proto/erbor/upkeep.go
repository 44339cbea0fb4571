package erbor

import (
	"time"

	"meshd/internal/proto/pace"
)

// A table counts as costly for this long after it has used up its worth.
const costlyTime = 10 * time.Second

// upkeep weighs the adverts that are sent and taken against what a table of idle routes is worth.
type upkeep struct {
	worth       pace.Bucket
	costlyUntil time.Duration
}

func newUpkeep() upkeep { return upkeep{worth: pace.Bucket{Every: 200 * time.Millisecond, Burst: 100}} }

func (u *upkeep) spend(now time.Duration, adverts int) {
	for range adverts {
		if !u.worth.Take(now) {
			u.costlyUntil = now + costlyTime
			return
		}
	}
}

// Costly reports whether the plane has lately sent and taken more adverts than its table is worth.
func (p *Plane) Costly(now time.Duration) bool { return now < p.upkeep.costlyUntil }

package iface

import (
	"slices"
	"time"
)

const (
	maxLosses    = 16
	churnWindow  = 30 * time.Second
	changeWindow = 10 * time.Second
	// This many lost links show movement. One may be a neighbor that was switched off.
	movingChurn = 2
)

// churn remembers when links have lately come and gone.
type churn struct {
	losses    []time.Duration // oldest first
	changedAt time.Duration
}

func (c *churn) record(now time.Duration, up bool) {
	c.changedAt = now
	if !up {
		c.losses = append(c.losses[max(len(c.losses)-maxLosses+1, 0):], now)
	}
}

// Churn is how many links have failed in the last half minute.
func (s *Set) Churn(now time.Duration) int {
	old, _ := slices.BinarySearch(s.churn.losses, now-churnWindow)
	return len(s.churn.losses) - old
}

// Changing reports whether a link has come or gone in the last few seconds.
func (s *Set) Changing(now time.Duration) bool {
	return s.churn.changedAt != 0 && now < s.churn.changedAt+changeWindow
}

package iface

import (
	"slices"
	"time"
)

const (
	maxChanges   = 16
	churnWindow  = 30 * time.Second
	changeWindow = 10 * time.Second
	// Neighbors that are met this soon after the start were there all along.
	discoveryTime = 10 * time.Second
	// This many lost links or sloping signals show movement, or twice as many lost and new links. One may be a neighbor that was switched off.
	movingChurn = 2
)

// churn remembers when links have lately come and gone.
type churn struct {
	losses, arrivals moments
	changedAt        time.Duration
	slopedAt         time.Duration // when several signals were last on a slope
}

// moments are the latest times at which something happened, oldest first.
type moments []time.Duration

func (m *moments) add(now time.Duration) { *m = append((*m)[max(len(*m)-maxChanges+1, 0):], now) }

func (m moments) recent(now time.Duration) int {
	old, _ := slices.BinarySearch(m, now-churnWindow)
	return len(m) - old
}

func (c *churn) record(now time.Duration, up bool) {
	c.changedAt = now
	if !up {
		c.losses.add(now)
	}
}

// met takes note of a node that has never been heard before. Without signal readings, that shows movement long before any loss does.
func (c *churn) met(now time.Duration) {
	if now > discoveryTime {
		c.arrivals.add(now)
	}
}

// Churn is how many links have failed in the last half minute.
func (s *Set) Churn(now time.Duration) int { return s.churn.losses.recent(now) }

// Moving reports whether the last half minute has shown that nodes move: links came and went, or signals rose and fell.
func (s *Set) Moving(now time.Duration) bool {
	if s.churn.slopedAt != 0 && now < s.churn.slopedAt+churnWindow {
		return true
	}
	return s.Churn(now) >= movingChurn || s.Churn(now)+s.churn.arrivals.recent(now) >= 2*movingChurn
}

// Changing reports whether a link has come or gone in the last few seconds.
func (s *Set) Changing(now time.Duration) bool {
	return s.churn.changedAt != 0 && now < s.churn.changedAt+changeWindow
}

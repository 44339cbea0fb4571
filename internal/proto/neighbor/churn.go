package neighbor

import (
	"slices"
	"time"
)

const (
	maxLosses   = 16
	churnWindow = 30 * time.Second
	stirWindow  = 10 * time.Second
)

// Churn is how many links have failed in the last half minute.
func (s *Set) Churn(now time.Duration) int {
	old, _ := slices.BinarySearch(s.losses, now-churnWindow)
	return len(s.losses) - old
}

// Stirred reports whether a link has come or gone in the last few seconds.
func (s *Set) Stirred(now time.Duration) bool { return s.stirred != 0 && now < s.stirred+stirWindow }

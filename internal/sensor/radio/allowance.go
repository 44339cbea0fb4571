package radio

import "time"

// A query holds the radio's lock in the kernel, and some drivers wait for their firmware meanwhile.
// So each kind of query may take only a share of the time: one part in this many.
const (
	stationShare = 10
	surveyShare  = 50

	// Unused time is saved for this long, so that one late answer on a busy machine delays nothing.
	savedFor    = 2 * time.Second
	longestRest = 3 * time.Minute
)

// allowance spaces out queries by how long they take. The zero value is ready.
type allowance struct{ readyAt time.Time }

func (a *allowance) ready(now time.Time) bool { return !now.Before(a.readyAt) }

// spend counts a query that began at start.
func (a *allowance) spend(start time.Time, took time.Duration, share time.Duration) {
	if earliest := start.Add(-savedFor); a.readyAt.Before(earliest) {
		a.readyAt = earliest
	}
	a.readyAt = a.readyAt.Add(min(share*took, longestRest))
}

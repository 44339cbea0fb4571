package proto

import "time"

const (
	// The engine runs at least once a period, so a longer pause means that the host has slept or the process was stopped.
	// route.Memory has the slack for a pause of up to this long.
	maxPause = time.Minute
	// After a longer one, packets are ignored while those that have waited in the sockets are read. Their age is unknown.
	drainTime = 250 * time.Millisecond
)

// noteTime starts every link afresh after a sleep. Neighbors may have forgotten the feasibility distances that their
// offers rest on, so no offer may be used again, and no packet may renew one. Our own feasibility distances are kept.
func (e *Engine) noteTime(now time.Duration) {
	slept := now > e.ranAt+maxPause
	e.ranAt = now
	if !slept {
		return
	}
	e.drainedAt = now + drainTime
	e.ifaces.Wake(now)
}

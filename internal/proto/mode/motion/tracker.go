package motion

import "time"

const (
	// A parked receiver wanders by some meters, and now and then jumps much further.
	// So a node has set off only once all its fixes for this long lie beyond the tolerance.
	setOffTime = 3 * time.Second

	fixSpacing = 900 * time.Millisecond
	speedFixes = 9 // speed is measured across this many
	// Under this speed, in m/s, a node parks. A slower walk shows as a jump now and then.
	parkingSpeed = 1.0
)

// Tracker follows the node's own receiver.
type Tracker struct {
	position Point
	speed    float64
	recent   []fix         // oldest first
	nearAt   time.Duration // the last fix that agreed with a parked position
}

// Position stands exactly still while the node is parked.
func (t *Tracker) Position() Point { return t.position }

// Speed is in m/s: 0 while the node is parked, or has no position.
func (t *Tracker) Speed() float64 { return t.speed }

// Add takes a fix, or none if the receiver has lost its position.
func (t *Tracker) Add(now time.Duration, p Point) {
	if !p.Known() {
		*t = Tracker{}
		return
	}
	if len(t.recent) == 0 {
		*t = Tracker{position: p, recent: []fix{{p, now}}, nearAt: now}
	}
	if now < t.recent[len(t.recent)-1].at+fixSpacing {
		return
	}
	t.recent = append(t.recent[max(len(t.recent)+1-speedFixes, 0):], fix{p, now})
	if t.speed == 0 && t.position.Meters(p) <= tolerance {
		t.nearAt = now
	}
	if t.speed == 0 && now < t.nearAt+setOffTime {
		return
	}
	oldest := t.recent[0]
	t.position, t.nearAt, t.speed = p, now, oldest.Meters(p)/(now-oldest.at).Seconds()
	if t.speed < parkingSpeed || t.speed > maxSpeed {
		t.speed = 0
	}
}

package neighbor

import (
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/wire"
)

// Lifetimes, in the neighbor's own hello intervals.
const (
	lostAfter   = 3 // unless it answers probes
	silentAfter = 5 // with no packet at all, in case probes are short
	forgetAfter = 16
)

const (
	assumedInterval = 4 * time.Second // until its first hello
	minInterval     = time.Second
	maxInterval     = 45 * time.Second

	// A node at the edge of range is heard now and then, and must not be greeted as a newcomer each time.
	lostMemory = 15 * time.Minute
	// After a longer silence, a busy neighbor's packet numbers may have wrapped.
	numberLife = 3 * time.Minute
	// A lossy link is worth extra hellos for this long after it is first heard.
	learningTime = time.Minute
	// Links that come up this soon after our start are no sign of movement: after a power cut, neighbors boot at their own pace.
	startTime = 30 * time.Second
)

// CountMulticast counts one of its multicast packets, and the gap in their numbers before it.
// It reports whether the packet is the newest so far, and whether it ends an outage.
func (n *Neighbor) CountMulticast(now time.Duration, number uint16) (newest, afterOutage bool) {
	missed := 0
	if n.counting && now < n.heardAt+numberLife {
		missed = int(int16(number-n.number)) - 1
	}
	if missed < 0 {
		n.in.Late(-missed - 1)
		return false, false
	}
	// A long silence, or any on a good link, was an outage. On a poor one it is part of the picture.
	afterOutage = n.lost && (n.in.Quality() > linkest.Perfect/4*3 || now >= n.heardAt+numberLife)
	if afterOutage {
		n.in, missed = linkest.Delivery{}, 0
	}
	if n.Usable() {
		n.predictor.Delivered(now)
	}
	n.in.Record(missed, 1, n.collisions(now))
	n.lost, n.counting, n.number, n.heardAt = false, true, number, now
	return true, afterOutage
}

// Overtook reports whether we have heard a multicast packet that was sent after the one with this header.
func (n *Neighbor) Overtook(h wire.Header) bool { return n.counting && int16(n.number-h.Number) > 0 }

// HearHello takes its newest hello.
func (n *Neighbor) HearHello(now time.Duration, hello *wire.Hello) {
	n.Hello, n.RelayPenalty = *hello, hello.RelayPenalty
	n.pausedUntil = 0
	n.sighting.Hear(now, n.interval(), hello.Position)
}

// Silence is how long ago its last multicast was heard.
func (n *Neighbor) Silence(now time.Duration) time.Duration { return now - n.heardAt }

// Unmeasured reports whether the link is new and lossy, so that more hellos would tell more about it.
func (n *Neighbor) Unmeasured(now time.Duration) bool {
	return !n.lost && !n.Refused() && now < n.metAt+learningTime && min(n.In(), n.Out) < linkest.Perfect/8*7
}

// ChangedWithin reports whether the link has come or gone within the given time.
func (n *Neighbor) ChangedWithin(now, within time.Duration) bool {
	return n.changedAt != 0 && now < n.changedAt+within
}

// Moves reports whether the neighbor moves notably within the given time. Where either end has no
// position, a link that has just come or gone stands for movement, as does a signal on a slope.
func (n *Neighbor) Moves(now, within time.Duration, located bool) bool {
	guessing := !located || !n.Hello.Located
	return motion.Strays(n.sighting.Speed(now), within) || guessing && (n.ChangedWithin(now, within) || n.Sloping(now))
}

func (n *Neighbor) interval() time.Duration {
	if n.Hello.Interval == 0 {
		return assumedInterval
	}
	return min(max(n.Hello.Interval, minInterval), maxInterval)
}

// overdueAt is when silence has lasted long enough to be worth a probe.
func (n *Neighbor) overdueAt() time.Duration {
	intervals := linkest.UsualSilence(n.In())
	if n.sensedAt > n.heardAt+n.interval() { // the radio has heard it since, so only its daemon is in question
		intervals = lostAfter
	}
	return max(n.heardAt, n.checkedAt) + time.Duration(intervals)*n.interval() + n.interval()/4
}

// LostAt is when silence will have lasted long enough to give the link up.
func (n *Neighbor) LostAt() time.Duration {
	if n.Usable() {
		return n.anyHeardAt + silentAfter*n.interval()
	}
	return n.heardAt + lostAfter*n.interval()
}

// ForgetAt is when there will be no reason left to remember the neighbor.
func (n *Neighbor) ForgetAt() time.Duration {
	if n.lost {
		return n.heardAt + lostMemory
	}
	return n.heardAt + forgetAfter*n.interval()
}

package aomdv

import (
	"maps"
	"net/netip"
	"time"

	"meshd/internal/proto/pace"
)

// priority ranks a destination by how likely it is to exist. Lower values get more of the search budget.
type priority uint8

const (
	known    priority = iota // it has been heard of
	repeated                 // more than one packet has come for it
	fresh                    // it may be one of thousands in a scan
)

// A search may not take the budget below the reserve for its priority.
var reserves = [...]int{known: 0, repeated: 8, fresh: 24}

const (
	firstHoldDown = time.Second
	lastHoldDown  = 4 * time.Second
	failureLife   = 16 * time.Second
	maxFailures   = 1024
	// A refused destination is remembered for between one and two of these, which covers TCP's first retries.
	seenSpan = 3 * time.Second
)

type backoff struct {
	until time.Duration
	count int
}

// searchLimiter limits the floods that this node starts, and keeps an address scan from using them all.
type searchLimiter struct {
	floods   pace.Bucket
	failures map[netip.Addr]backoff
	seen     [2]*addressSet // this span and the last
	rotateAt time.Duration
}

// addressSet has a bit for each value of an address's last two bytes.
type addressSet [1 << 13]byte

func newSearchLimiter() searchLimiter {
	return searchLimiter{floods: pace.Bucket{Every: 200 * time.Millisecond, Burst: 64}, failures: map[netip.Addr]backoff{}}
}

func (l *searchLimiter) admit(now time.Duration, s priority) bool {
	return l.floods.TakeAbove(now, reserves[s])
}

func (l *searchLimiter) classify(now time.Duration, target netip.Addr, heardOf bool) priority {
	l.tidy(now)
	if heardOf && !l.failedBefore(target) {
		return known
	}
	if l.seen[0] == nil {
		l.seen[0] = new(addressSet)
	}
	bytes := target.As16()
	i, bit := int(bytes[14])<<5|int(bytes[15]>>3), byte(1)<<(bytes[15]&7)
	again := l.seen[0][i]&bit != 0 || l.seen[1] != nil && l.seen[1][i]&bit != 0
	l.seen[0][i] |= bit
	if again {
		return repeated
	}
	return fresh
}

func (l *searchLimiter) failedBefore(target netip.Addr) bool { return l.failures[target].count > 0 }

func (l *searchLimiter) failedLately(now time.Duration, target netip.Addr) bool {
	return now < l.failures[target].until
}

func (l *searchLimiter) fail(now time.Duration, target netip.Addr) {
	if b, again := l.failures[target]; again || len(l.failures) < maxFailures {
		l.failures[target] = backoff{now + pace.Backoff(firstHoldDown, b.count, lastHoldDown), b.count + 1}
	}
}

func (l *searchLimiter) succeed(target netip.Addr) { delete(l.failures, target) }

func (l *searchLimiter) tidy(now time.Duration) {
	if now >= l.rotateAt {
		l.rotateAt, l.seen = now+seenSpan, [2]*addressSet{nil, l.seen[0]}
		maps.DeleteFunc(l.failures, func(_ netip.Addr, b backoff) bool { return now > b.until+failureLife })
	}
}

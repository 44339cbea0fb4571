// Package pace holds the engine's timers: token buckets, exponential backoff, jitter and deadlines for each
// destination.
//
// Nothing here reads a clock. Throughout the engine, a moment is the time.Duration since the engine was made, and the
// caller passes it in. Deadlines that are due together are returned in a fixed order, which keeps the engine
// deterministic.
package pace

import (
	"math"
	"math/rand/v2"
	"time"
)

// Never is the deadline of something that is not due.
const Never = time.Duration(math.MaxInt64)

// Bucket is a token bucket that starts full. It stores only the moment at which it will be full again, so it needs no
// timer.
type Bucket struct {
	Every time.Duration // between new tokens
	Burst int

	fullAt time.Duration
}

// ReadyAt is the first moment at which Take succeeds.
func (b *Bucket) ReadyAt() time.Duration {
	return b.fullAt - time.Duration(b.Burst-1)*b.Every
}

// Take spends a token, if there is one.
func (b *Bucket) Take(now time.Duration) bool { return b.TakeAbove(now, 0) }

// TakeAbove spends a token, if that leaves the reserve untouched.
func (b *Bucket) TakeAbove(now time.Duration, reserve int) bool {
	if now < b.ReadyAt()+time.Duration(reserve)*b.Every {
		return false
	}
	b.Charge(now, 1)
	return true
}

// Charge spends tokens, whether or not there are that many.
func (b *Bucket) Charge(now time.Duration, tokens int) {
	b.fullAt = max(b.fullAt, now) + time.Duration(tokens)*b.Every
}

// Backoff is first, doubled for each earlier try, up to limit.
func Backoff(first time.Duration, tries int, limit time.Duration) time.Duration {
	return min(first<<min(tries, 16), limit)
}

// Between draws a duration from low up to high.
func Between(random *rand.Rand, low, high time.Duration) time.Duration {
	return low + time.Duration(random.Int64N(int64(high-low)+1))
}

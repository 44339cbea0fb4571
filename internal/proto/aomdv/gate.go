package aomdv

import (
	"maps"
	"net/netip"
	"time"

	"meshd/internal/proto/pace"
)

// standing is how much a destination looks like one that somebody really wants.
type standing uint8

const (
	known    standing = iota // it has been heard of
	repeated                 // more than one packet has come for it
	fresh                    // it may be one of thousands in a scan
)

// A search may not take the budget below the reserve of its standing.
var reserves = [...]int{known: 0, repeated: 8, fresh: 24}

const (
	firstRest   = time.Second
	lastRest    = 4 * time.Second
	failureLife = 16 * time.Second
	maxFailures = 1024
	// A refused destination is remembered for between one and two of these, which covers TCP's first retries.
	seenSpan = 3 * time.Second
)

type backoff struct {
	until time.Duration
	count int
}

// gate bounds the floods that one source starts, and keeps a scan from taking them all.
type gate struct {
	floods   pace.Bucket
	failures map[netip.Addr]backoff
	seen     [2]*addressSet // this span and the last
	turnAt   time.Duration
}

// addressSet has a bit for each value of an address's last two bytes.
type addressSet [1 << 13]byte

func newGate() gate {
	return gate{floods: pace.Bucket{Every: 200 * time.Millisecond, Burst: 64}, failures: map[netip.Addr]backoff{}}
}

func (g *gate) admit(now time.Duration, s standing) bool { return g.floods.TakeAbove(now, reserves[s]) }

func (g *gate) standing(now time.Duration, target netip.Addr, heardOf bool) standing {
	g.tidy(now)
	if heardOf && !g.failedBefore(target) {
		return known
	}
	if g.seen[0] == nil {
		g.seen[0] = new(addressSet)
	}
	bytes := target.As16()
	i, bit := int(bytes[14])<<5|int(bytes[15]>>3), byte(1)<<(bytes[15]&7)
	again := g.seen[0][i]&bit != 0 || g.seen[1] != nil && g.seen[1][i]&bit != 0
	g.seen[0][i] |= bit
	if again {
		return repeated
	}
	return fresh
}

func (g *gate) failedBefore(target netip.Addr) bool { return g.failures[target].count > 0 }

func (g *gate) failedLately(now time.Duration, target netip.Addr) bool {
	return now < g.failures[target].until
}

func (g *gate) fail(now time.Duration, target netip.Addr) {
	if b, again := g.failures[target]; again || len(g.failures) < maxFailures {
		g.failures[target] = backoff{now + pace.Backoff(firstRest, b.count, lastRest), b.count + 1}
	}
}

func (g *gate) succeed(target netip.Addr) { delete(g.failures, target) }

func (g *gate) tidy(now time.Duration) {
	if now >= g.turnAt {
		g.turnAt, g.seen = now+seenSpan, [2]*addressSet{nil, g.seen[0]}
		maps.DeleteFunc(g.failures, func(_ netip.Addr, b backoff) bool { return now > b.until+failureLife })
	}
}

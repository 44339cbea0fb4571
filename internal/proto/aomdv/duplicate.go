package aomdv

import (
	"time"

	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// Nodes that route on demand are in nobody's updates, so two can share an address and never hear of each other. But a
// search is flooded with its source's address. A node that hears one from its own address, and did not send it, has a
// twin. It then searches for itself, so that the twin learns the same, and the two keep that up while both are there.

const (
	// Echoes of our own searches have one of this many latest numbers.
	ownNumbers = 256
	// No flood lasts this long.
	restartEcho = 2 * time.Second
	checkGap    = 2 * time.Minute
)

// CheckAddress has the node search for its own address, which only a twin would notice.
func (p *Plane) CheckAddress(now time.Duration) {
	if !p.table.Self.Automatic { // which claims its address instead
		p.checkAt = min(p.checkAt, max(now, p.checkNotBefore))
	}
}

func (p *Plane) sendCheck(now time.Duration) {
	p.checkNotBefore = now + checkGap
	p.number++
	self := p.table.Self.ID
	p.send(wire.Search{ID: wire.SearchID{Source: self, Number: p.number}, Target: self, HopLimit: 255, LastResort: true}, nil, nil)
}

// hearOwnAddress takes a search whose source is this node's address. Just after a start, it may be one from before.
func (p *Plane) hearOwnAddress(now time.Duration, search wire.Search) {
	if _, isClaim := search.Claim(); !isClaim && p.number-search.ID.Number >= ownNumbers && now >= restartEcho {
		p.counters.Note(tally.DuplicateAddress, p.table.Self.ID, "another node sends searches from this address")
		p.CheckAddress(now)
	}
}

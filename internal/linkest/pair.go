package linkest

import (
	"slices"
	"time"
)

const (
	firstRounds = 4 // before a result is believed
	keptRounds  = 8
	roundGap    = 500 * time.Millisecond
	// Later rounds come ever more rarely. They correct a result that a busy moment spoiled, and follow a link that changes.
	firstRecheck = 8 * time.Second
	lastRecheck  = 30 * time.Minute

	// A pair that is answered within wireTrip, or adds less than resolution to the round trip, is too fast to measure.
	wireTrip   = time.Millisecond
	resolution = 500 * time.Microsecond
)

// PacketPair measures a link of which no driver tells: its delay by a small probe, and its rate by how much
// longer two full frames, sent back to back, take to be answered. The least of several rounds leaves out queues.
type PacketPair struct {
	small, large []time.Duration // round trips, oldest first
	bytes        int             // of a pair
	rounds       int
	roundAt      time.Duration
	rate         Rate
	delay        time.Duration
}

// Rate is the measured rate, or 0.
func (p *PacketPair) Rate() Rate { return p.rate }

// Delay is the least round trip. It is 0 until that is known.
func (p *PacketPair) Delay() time.Duration { return p.delay }

// Next is when the next round is due. A link that is as good as a cable needs no more.
func (p *PacketPair) Next() time.Duration {
	switch {
	case p.rate == Wire && p.delay <= FreeDelay:
		return Never
	case p.rounds < firstRounds:
		return p.roundAt + roundGap
	}
	return p.roundAt + min(firstRecheck<<min(3*(p.rounds-firstRounds), 12), lastRecheck)
}

// Begin starts a round.
func (p *PacketPair) Begin(now time.Duration) { p.rounds, p.roundAt = p.rounds+1, now }

// Small takes the round trip of a round's small probe.
func (p *PacketPair) Small(trip time.Duration) {
	p.small = keep(p.small, trip)
	if least := slices.Min(p.small); len(p.small) >= firstRounds && (least-p.delay).Abs() > p.delay/4 {
		p.delay = least
	}
	if p.rate == 0 && p.rounds >= firstRounds && len(p.large) > 0 && len(p.large) < p.rounds-1 {
		p.estimate() // pairs are being lost, as in a full queue, so those that got through must do
	}
}

// Large takes the round trip of a round's pair, which came to so many bytes.
func (p *PacketPair) Large(trip time.Duration, bytes int) {
	p.large, p.bytes = keep(p.large, trip), bytes
	if trip <= wireTrip {
		p.rate, p.delay = Wire, min(p.delay, trip)
	} else if p.rounds >= firstRounds {
		p.estimate()
	}
}

// estimate believes in a slow link only if that stands clear of the jitter, which a busy host adds too.
func (p *PacketPair) estimate() {
	small, large := slices.Sorted(slices.Values(p.small)), slices.Sorted(slices.Values(p.large))
	middle := len(large) / 2
	jitter := max(small[middle]-small[0], large[middle]-large[0])
	excess := max(large[0]-small[0]-min(jitter, resolution), resolution)
	rate := Rate(time.Duration(8*p.bytes) * time.Second / excess)
	switch {
	case excess > max(resolution, jitter):
		p.rate = rate
	case jitter <= 4*resolution:
		p.rate = Wire
	case p.rate != 0: // a quicker pair still shows that the link is not as slow as it seemed
		p.rate = max(p.rate, rate)
	}
}

func keep(trips []time.Duration, trip time.Duration) []time.Duration {
	return append(slices.Delete(trips, 0, max(len(trips)+1-keptRounds, 0)), trip)
}

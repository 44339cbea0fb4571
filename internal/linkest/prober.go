package linkest

import (
	"math"
	"time"
)

// Never is the deadline of something that is not due.
const Never = time.Duration(math.MaxInt64)

// The bounds of the wait for an ack, and its length before any has come.
const (
	minTimeout   = 50 * time.Millisecond
	firstTimeout = 250 * time.Millisecond
	maxTimeout   = time.Second
)

// Prober numbers a link's probes, matches the acks to them, and times the round trip as TCP does (RFC 6298).
type Prober struct {
	number        uint16           // of the last probe
	sentAt        [8]time.Duration // by number
	trip, varying time.Duration    // smoothed
	least         time.Duration

	acked             bool // so the next two are known
	lastAck, lastSeen uint16
}

// Send returns the number for a new probe.
func (p *Prober) Send(now time.Duration) uint16 {
	p.number++
	p.sentAt[int(p.number)%len(p.sentAt)] = now
	return p.number
}

// SentAt is when the last probe went.
func (p *Prober) SentAt() time.Duration { return p.sentAt[int(p.number)%len(p.sentAt)] }

// RoundTrip is the smoothed time to an ack, or 0 before the first.
func (p *Prober) RoundTrip() time.Duration { return p.trip }

// Least is the shortest time to an ack so far, or 0 before the first.
func (p *Prober) Least() time.Duration { return p.least }

// Waiting is the percentage of a round trip that is spent waiting for the medium. Where
// no driver says how busy the channel is, this does. Hosts' own delays are allowed for.
func (p *Prober) Waiting() int {
	const hosts = 2 * time.Millisecond
	return int(100 * max(p.trip-p.least-hosts, 0) / max(p.trip, 1))
}

// Timeout is how long to wait for an ack. A crowded channel or a slow host lengthens it.
func (p *Prober) Timeout() time.Duration {
	if p.trip == 0 {
		return firstTimeout
	}
	return min(max(p.trip+4*p.varying, 2*p.trip, minTimeout), maxTimeout)
}

// Answer is what an ack shows.
type Answer struct {
	Latest bool // it is of the last probe
	Trip   time.Duration
	// Lost is how many probes never arrived since the ack before. An ack that is merely late or lost counts as none.
	Lost, Arrived int
}

// Ack takes an ack, which tells how many probes the neighbor has seen in all. It reports false for one that is stale.
func (p *Prober) Ack(now time.Duration, number, seen uint16) (Answer, bool) {
	age := int(p.number - number)
	if age >= len(p.sentAt) || p.acked && age >= int(p.number-p.lastAck) {
		return Answer{}, false
	}
	a := Answer{Latest: age == 0, Trip: now - p.sentAt[int(number)%len(p.sentAt)], Arrived: 1}
	if p.acked {
		sent := int(number - p.lastAck)
		a.Arrived = min(max(int(seen-p.lastSeen), 1), sent)
		a.Lost = sent - a.Arrived
	}
	p.acked, p.lastAck, p.lastSeen = true, number, seen
	return a, true
}

// Time takes the round trip of a small probe.
func (p *Prober) Time(trip time.Duration) {
	trip = min(max(trip, time.Microsecond), maxTimeout)
	if p.trip == 0 {
		p.trip, p.varying, p.least = trip, trip/2, trip
	}
	p.least = min(p.least, trip)
	p.varying += ((trip - p.trip).Abs() - p.varying) / 4
	p.trip += (trip - p.trip) / 8
}

// Skip leaves the probes since the last ack out of the count of losses.
func (p *Prober) Skip() { p.acked = false }

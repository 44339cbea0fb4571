package linkest

import (
	"math"
	"time"
)

// Never is the deadline of something that is not due.
const Never = time.Duration(math.MaxInt64)

const (
	// FastestProbing is the least time between probes that are answered.
	FastestProbing = 200 * time.Millisecond

	minRetry      = 50 * time.Millisecond
	maxRetry      = 500 * time.Millisecond
	firstRetrial  = 100 * time.Millisecond
	lastRetrial   = 30 * time.Second
	acksToRevive  = 3
	steadyStreak  = 16
	flapMemory    = time.Minute
	unicastMemory = 2 * time.Minute
)

// Prober decides when to probe a link by unicast, and whether the link is dead.
// The zero Prober holds the link alive and sends nothing.
type Prober struct {
	every   time.Duration // 0 while the link carries no data
	checked bool          // a probe is wanted even so
	number  uint16        // of the last probe
	sentAt  time.Duration
	misses  int // probes since the last ack
	streak  int // of probes answered in time, up to steadyStreak
	rtt     time.Duration

	suspect bool
	wrongAt time.Duration // when a doubt last proved false

	dead    bool
	diedAt  time.Duration
	heardAt time.Duration
	deaths  int // within flapMemory of each other
	trials  int // probes since it died
	acks    int // toward revival

	unicast          Delivery
	counting         bool
	lastAck, lastGot uint16
}

// Dead reports whether the link has stopped answering.
func (p *Prober) Dead() bool { return p.dead }

// Suspect reports whether a link in use has missed enough probes to be worth leaving, though not yet enough to be dead.
func (p *Prober) Suspect() bool { return p.suspect }

// Steady reports whether, up to any that are missing now, the latest probes were all answered in time.
func (p *Prober) Steady() bool { return p.streak == steadyStreak }

// HeardAt is when the last packet came from the neighbor.
func (p *Prober) HeardAt() time.Duration { return p.heardAt }

// InUse reports whether the link carries data.
func (p *Prober) InUse() bool { return p.every != 0 }

// Flaps is how often the link has lately died again.
func (p *Prober) Flaps(now time.Duration) int {
	if now > p.diedAt+flapMemory {
		return 0
	}
	return min(max(p.deaths-1, 0), 8)
}

// Unicast is the share of probes that reach the neighbor, or Perfect if that is not known.
func (p *Prober) Unicast(now time.Duration) Quality {
	if p.unicast.frames < window/4 || now > p.sentAt+unicastMemory {
		return Perfect
	}
	return p.unicast.Quality()
}

// Carry says how many data packets a second the link carries.
func (p *Prober) Carry(rate int) {
	p.every = 0
	if rate > 0 {
		p.every = max(time.Second/time.Duration(rate), FastestProbing)
	}
}

// Check has a live link probed until it answers or dies.
func (p *Prober) Check() { p.checked = !p.dead }

// Retry cuts short the back-off of a dead link.
func (p *Prober) Retry() { p.trials = 0 }

// Heard says that a packet has come from the neighbor. The first since the link died suggests that it is back.
func (p *Prober) Heard(now time.Duration) {
	if p.dead && p.heardAt < p.diedAt+maxRetry && now >= p.diedAt+maxRetry {
		p.Retry()
	}
	p.heardAt = now
}

// Next is when to call Step.
func (p *Prober) Next() time.Duration {
	// A congested link answers late, and must be given the time.
	retry := min(max(2*p.rtt, minRetry), maxRetry)
	switch {
	case p.dead && p.acks > 0:
		return p.sentAt + retry
	case p.dead:
		return p.sentAt + min(firstRetrial<<min(p.trials+p.deaths-1, 16), lastRetrial)
	case p.misses > 0, p.checked:
		return p.sentAt + retry
	case p.every > 0:
		return p.sentAt + p.every
	}
	return Never
}

// Step returns the number of a probe to send, if one is due.
func (p *Prober) Step(now time.Duration, patience DetectMultiplier) (number uint16, send bool) {
	if now < p.Next() {
		return 0, false
	}
	if p.InUse() && !p.dead && p.misses >= patience.Suspect && (p.wrongAt == 0 || now > p.wrongAt+flapMemory) {
		p.suspect = true
	}
	if !p.dead && p.misses >= patience.Down {
		if now > p.diedAt+flapMemory {
			p.deaths = 0
		}
		p.dead, p.diedAt, p.trials, p.acks, p.checked, p.counting, p.suspect = true, now, 0, 0, false, false, false
		p.deaths++
		return 0, false
	}
	if p.dead {
		p.trials++
		if p.misses >= acksToRevive {
			p.acks = 0
		}
	}
	if now > p.sentAt+unicastMemory {
		p.unicast = Delivery{}
	}
	p.number++
	p.misses++
	p.sentAt = now
	return p.number, true
}

// Acked takes an ack, which tells how many probes the neighbor has received in
// all. It returns how many were sent and how many arrived since the ack before.
// An ack that is merely late thus counts as no loss.
func (p *Prober) Acked(now time.Duration, number, received uint16) (sent, arrived int) {
	age := int(p.number - number)
	if age >= window || p.counting && age >= int(p.number-p.lastAck) {
		return 0, 0
	}
	// The time of an earlier probe is not kept, but each went at least minRetry before the next.
	p.rtt += (min(now-p.sentAt+time.Duration(age)*minRetry, maxRetry) - p.rtt) / 8
	if p.streak = min(p.streak+1, steadyStreak); p.misses > 1 {
		p.streak = 0
	}
	if p.misses, p.checked = 0, false; p.suspect {
		p.suspect, p.wrongAt = false, now
	}
	if p.counting && !p.dead {
		sent = int(number - p.lastAck)
		arrived = min(max(int(received-p.lastGot), 1), sent)
		p.unicast.Record(sent-arrived, arrived)
	}
	p.counting, p.lastAck, p.lastGot = true, number, received
	if p.acks++; p.acks >= acksToRevive {
		p.dead = false
	}
	return sent, arrived
}

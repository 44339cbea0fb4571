package neighbor

import (
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/airtime"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/wire"
)

const (
	// A link in use must show that it is alive once for each data packet, but no more often than this.
	fastestProbing = 160 * time.Millisecond
	// While the radio proves that frames arrive, a probe waits this long for its next reading to do so again.
	radioGrace = time.Second

	// So many probes show that a sound link has gone. An idle link that needs more is left to its hellos.
	idleProbes = 5

	// The bounds of the gaps between the probes of a link that is down.
	firstRetrial    = 100 * time.Millisecond
	strandedRetrial = 500 * time.Millisecond
	lastRetrial     = 30 * time.Second

	// What probes and the radio have shown of unicast is forgotten after this long.
	unicastMemory = 2 * time.Minute
)

// purpose is why a probe is sent.
type purpose uint8

const (
	none        purpose = iota
	forLiveness         // its loss is evidence
	forDelay            // the small probe of a round of measurement
	forRate             // and its pair of full frames
	forSize             // padded, in a search for the MTU
)

// probing is the state of a link's probes. They are the last resort, for what the radio and other traffic leave unknown.
type probing struct {
	linkest.Prober
	awaited  purpose       // of the last probe, until its ack comes or times out
	pairDue  bool          // a round's small probe has been answered
	every    time.Duration // 0 while the link carries no lasting flow
	wanted   int           // how many may be sent even so, until one is answered
	stranded bool          // data has no other way
	dueAt    time.Duration // of the next routine one, unless something proves the link first
	answered bool          // the last one was
	seen     uint16        // how many of the neighbor's have arrived
}

// Carry says how many packets a second of lasting flows we send over the link.
func (n *Neighbor) Carry(rate int) {
	p := &n.probing
	was := p.every
	p.every = 0
	if rate > 0 {
		p.every = max(time.Second/time.Duration(rate), fastestProbing)
	}
	if p.every < was {
		p.dueAt -= was - p.every
	}
}

// InUse reports whether the link carries a lasting flow.
func (n *Neighbor) InUse() bool { return n.probing.every != 0 }

// Unanswered reports whether probes are being lost on a link that is dead, or has never answered one.
func (n *Neighbor) Unanswered() bool {
	return n.State == Dead || n.RoundTrip() == 0 && n.liveness.InDoubt()
}

// Check has the link probed a few times, or until it answers.
func (n *Neighbor) Check() { n.probing.wanted = idleProbes }

// Strand says whether data waits for this link to come back.
func (n *Neighbor) Strand(stranded bool) { n.probing.stranded = stranded }

// Heard says that a packet of any kind has come from the neighbor.
func (n *Neighbor) Heard(now time.Duration) { n.anyHeardAt = now }

// HearProbe returns the answer to its probe. One that says our last answer arrived saves us a probe of our own.
func (n *Neighbor) HearProbe(now time.Duration, probe *wire.Probe) *wire.Ack {
	p := &n.probing
	if probe.Answered && !n.liveness.InDoubt() {
		p.dueAt = max(p.dueAt, now+p.every+p.every/8)
	}
	p.seen++
	return &wire.Ack{Number: probe.Number, Received: p.seen}
}

// HearAck takes the answer to one of ours.
func (n *Neighbor) HearAck(now time.Duration, ack *wire.Ack) {
	p := &n.probing
	answer, fresh := p.Ack(now, ack.Number, ack.Received)
	if !fresh {
		return
	}
	if n.State != Dead {
		n.countUnicast(now, answer.Lost, answer.Arrived)
	}
	n.prove(now, 1, 0)
	n.sizing.hearAck(now, ack.Number)
	if !answer.Latest {
		p.Time(answer.Trip)
		return
	}
	switch p.awaited {
	case forRate:
		n.pair.Large(answer.Trip, 2*n.largest())
	case forSize: // its round trip is not that of a small probe
	case forDelay:
		n.pair.Small(answer.Trip)
		p.pairDue = n.needsRate()
		fallthrough
	default:
		p.Time(answer.Trip)
	}
	p.awaited, p.answered = none, true
	if m := n.medium; !m.Radio.HasRates() && p.Waiting() > m.Budget.Busy() {
		m.Budget.ReadChannel(now, p.Waiting())
	}
}

// prove takes unicast frames that are known to have arrived, and those that were lost among them.
func (n *Neighbor) prove(now time.Duration, arrived, lost int) {
	n.liveness.Prove(arrived, lost)
	n.predictor.Delivered(now)
	n.probing.wanted = 0
}

func (n *Neighbor) countUnicast(now time.Duration, lost, arrived int) {
	if now > n.unicastAt+unicastMemory {
		n.unicast, n.tries = linkest.Delivery{}, linkest.Delivery{}
	}
	busy := n.medium.Budget.Busy()
	n.unicast.Record(lost, arrived, busy*busy/100*busy/100*busy/100) // it takes several collisions in a row
	n.unicastAt = now
}

// Step takes note of what is overdue, and returns a probe to send, if one is due.
func (n *Neighbor) Step(now time.Duration) *wire.Probe {
	p := &n.probing
	if n.Usable() && now >= n.overdueAt() {
		n.checkedAt, p.wanted = now, idleProbes
		if n.vanished() {
			n.liveness.HelloLost(now, linkest.NoSignal)
			n.lastLoss = SignalVanished
		}
	}
	if p.awaited != none && now >= p.SentAt()+p.Timeout() {
		n.sizing.unanswered = p.awaited == forSize
		switch p.awaited {
		case forRate: // large frames may fail where small ones pass
			n.sizing.Question(now)
			p.Skip()
		case forSize:
			p.Skip()
		default:
			n.liveness.ProbeLost(now, n.In(), n.Out, n.signalEvidence(now))
			n.noteLoss(ProbesLost)
			n.predictor.Failed(now)
		}
		p.awaited, p.answered = none, false
	}
	at, why := n.nextProbe()
	if now < at {
		return nil
	}
	probe := &wire.Probe{Number: p.Send(now), Answered: p.answered && why == forLiveness}
	p.awaited, p.pairDue, p.dueAt, p.wanted = why, false, now+p.every, max(p.wanted-1, 0)
	switch why {
	case forDelay:
		n.pair.Begin(now)
		n.medium.measuredAt, n.medium.rounds = now, n.medium.rounds+1
	case forRate:
		probe.Pair = true
		n.sizing.pad(probe, n.largest())
		n.medium.spacePadding(now)
	case forSize:
		n.sizing.pad(probe, n.sizing.Try(now))
		n.medium.spacePadding(now)
	}
	return probe
}

// nextProbe is when the next probe is due and the budget allows it.
func (n *Neighbor) nextProbe() (time.Duration, purpose) {
	p, budget := &n.probing, &n.medium.Budget
	if p.awaited != none || !n.TwoWay() {
		return pace.Never, none
	}
	if down, since := n.liveness.Down(); down {
		return n.retrialAt(since), forLiveness
	}
	at := pace.Never
	switch {
	case n.Suspect && !n.watchedByRadio(): // traffic has left if it can, so a daemon that has only stalled is given time
		return p.SentAt() + fastestProbing/2, forLiveness
	case n.liveness.InDoubt() && n.InUse() && !n.watchedByRadio():
		return 0, forLiveness
	case p.wanted > 0 && !n.InUse():
		return budget.ReadyAt(airtime.Background), forLiveness
	case p.pairDue:
		return 0, forRate
	case n.InUse():
		at = max(p.dueAt, budget.ReadyAt(airtime.Repair))
	}
	measureAt := n.measureAt()
	if sizeAt, why := n.sizeAt(); sizeAt != pace.Never && sizeAt <= min(at, measureAt) {
		return sizeAt, why
	}
	if measureAt <= at {
		return measureAt, forDelay
	}
	return at, forLiveness
}

// retrialAt is when to try a link that went down at the given moment. The gaps grow with the time that it has been
// down, and not with how often that has happened. They are short if there is a sign of it, or data is waiting.
func (n *Neighbor) retrialAt(since time.Duration) time.Duration {
	p, budget := &n.probing, &n.medium.Budget
	last := max(p.SentAt(), since)
	gap := min(max((last-since)/4, firstRetrial), lastRetrial)
	switch {
	case n.vanished(): // the radio will hear it before a probe would pass
		return pace.Never
	case n.medium.Moving && n.predictor.Sunk(): // a small probe may pass at the edge of range, where data does not
	case p.stranded:
		return max(last+min(gap, strandedRetrial), budget.ReadyAt(airtime.Repair))
	case n.anyHeardAt > last, n.foundAt > last:
		return max(last+gap, budget.ReadyAt(airtime.Upkeep))
	}
	return max(last+min(10*gap, lastRetrial), budget.ReadyAt(airtime.Background))
}

// Next is when Step has something to do, or the neighbor is to be lost or forgotten.
func (n *Neighbor) Next() time.Duration {
	if n.lost {
		return n.ForgetAt()
	}
	next, _ := n.nextProbe()
	if p := &n.probing; p.awaited != none {
		next = p.SentAt() + p.Timeout()
	}
	if n.Usable() {
		next = min(next, n.overdueAt(), n.ForgetAt())
	}
	return max(min(next, n.LostAt()), n.pausedUntil)
}

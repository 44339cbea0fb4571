package neighbor

import (
	"cmp"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/airtime"
	"meshd/internal/proto/pace"
)

// Medium is what the links of one interface have in common. The interface keeps it, and its neighbors only read it.
type Medium struct {
	Terms
	MTU        int
	Budget     airtime.Budget
	Contenders int // as of the last charge
	Radio      linkest.Radio
	// Typical is the median of the links' known rates. It stands in for those that are not known.
	Typical linkest.Rate
	// measuredAt is when the last round of measurement began. Rounds take turns, or they would delay each other.
	measuredAt time.Duration
	rounds     int
	paddingAt  time.Duration // before which no idle link gets a padded probe
	// AdHoc says that several neighbors share the interface and multicast is lost on it, as among radios. Rate
	// control does not adapt to a few probes there, so a measured rate would say nothing of what data would get.
	AdHoc bool
	// Moving says that links have lately been breaking.
	Moving bool
}

// MulticastRate is the rate at which multicast is taken to go. What is slower than a cable is a radio, if its kind allows that.
func (m *Medium) MulticastRate() linkest.Rate {
	if !m.Kind.MayBeRadio() {
		return cmp.Or(m.Rate, m.Typical, linkest.Nominal)
	}
	if m.Typical == linkest.Wire && !m.Radio.HasRates() {
		return linkest.Wire
	}
	return linkest.Basic
}

// A channel that is busier than this percentage has queues, which would spoil a measurement.
const quietChannel = 25

// KnownRate is the link's own bit rate, or 0 if nothing has shown it.
func (n *Neighbor) KnownRate() linkest.Rate { return n.rate }

// Rate is the link's bit rate, or else that of the interface's other links. It is 0 if neither is known.
func (n *Neighbor) Rate() linkest.Rate { return cmp.Or(n.rate, n.medium.Typical) }

// RoundTrip is the usual time in which a probe is answered, or 0 if none has been.
func (n *Neighbor) RoundTrip() time.Duration { return n.probing.RoundTrip() }

// updateRate takes the rate from the best source that there is. Each change of cost takes airtime to tell, so it moves only in steps.
func (n *Neighbor) updateRate(now time.Duration) {
	if n.medium.Rate != 0 {
		n.rate = n.medium.Rate
		return
	}
	rate := cmp.Or(n.pair.Rate(), n.inherited.rate)
	if radio := &n.medium.Radio; radio.HasRates() {
		fit, _ := n.Trend(now) // a signal that has vanished stays at its last level
		rate = n.driverRate.Rate(now, fit.Mean)
		if rate == 0 && fit.Mean != 0 {
			rate = radio.Expect(fit.Mean - n.predictor.Floor)
		}
		rate = cmp.Or(rate, n.lastTry, linkest.Basic)
	}
	if rate.Differs(n.rate) || rate == linkest.Wire {
		n.rate = rate
	}
}

// pricedRate is the rate by which the link is priced. Until it is measured a link is taken to be as good as its kind can be, so
// that most costs never change. Radios that tell nothing and share a channel all count as alike, and loss alone tells their links apart.
func (n *Neighbor) pricedRate() linkest.Rate {
	m, best := n.medium, n.medium.Kind.BestRate()
	if m.AdHoc && m.Typical != linkest.Wire {
		best = linkest.Nominal
	}
	switch {
	case m.Rate != 0:
		return m.Rate
	case m.Radio.HasRates():
		return cmp.Or(n.Rate(), linkest.Nominal)
	case m.AdHoc:
		return best
	}
	return min(cmp.Or(n.Rate(), best), best)
}

// needsRate reports whether the link's rate is to be measured. Among radios one link's will do, for the budget.
func (n *Neighbor) needsRate() bool {
	return n.medium.Rate == 0 && (!n.medium.AdHoc || n.medium.Typical == 0)
}

// measureAt is when to begin a round of probes that measure the link's delay, and its rate if that is needed.
func (n *Neighbor) measureAt() time.Duration {
	m := n.medium
	unknownDelay := m.Rate != 0 && n.pair.Delay() == 0
	needed := n.needsRate() || unknownDelay || !m.Moving && max(n.probing.Least(), n.pair.Delay()) > linkest.FreeDelay
	if m.Radio.HasRates() || !n.Usable() || !needed || n.rate != 0 && m.Budget.Busy() > quietChannel {
		return pace.Never
	}
	turn := max(m.measuredAt+roundTime, m.Budget.ReadyAt(airtime.Background))
	if m.Typical == 0 { // all is charged at the basic rate until one is known, so this is urgent, but must not starve routing if it fails
		turn = min(turn, max(m.measuredAt+pace.Backoff(roundTime, max(m.rounds-urgentRounds, 0), time.Minute), m.Budget.ReadyAt(airtime.Upkeep)))
	}
	return max(n.pair.Next(), n.metAt+settleTime, turn, m.paddingAt)
}

// spacePadding follows a probe that is padded to full frames. In a crowd, those of idle links must be rare.
func (m *Medium) spacePadding(now time.Duration) {
	m.paddingAt = now + m.Budget.Forgiven(2*linkest.Basic.Airtime(m.MTU), m.Contenders)
}

const (
	// A new link is left alone for this long, while tables are exchanged over it and the radio's first readings come.
	settleTime   = 4 * time.Second
	roundTime    = 250 * time.Millisecond
	urgentRounds = 6
)

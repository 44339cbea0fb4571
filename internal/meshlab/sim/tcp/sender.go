package tcp

import (
	"slices"
	"time"
)

const (
	// receiveWindow is how many segments may lie beyond the first that is not acknowledged.
	receiveWindow = 1024

	firstTimeout = time.Second
	minTimeout   = 200 * time.Millisecond // over the round trip, as in Linux
	maxTimeout   = 2 * time.Minute
)

// transmission is one sending of a segment.
type transmission struct {
	seq    int64
	number int64 // counts all sendings
	at     time.Duration
}

type sender struct {
	window cubic
	acked  int64           // all segments before this are acknowledged
	next   int64           // the first that has never been sent
	sacked map[int64]bool  // those in between that have arrived
	flight []*transmission // neither acknowledged nor taken for lost, oldest first
	lost   []int64         // to be sent again

	sent   int64
	newest *transmission // the last to be sent of those known to have arrived
	// recovery is what next was at the last loss. Losses among the segments before it are the same event.
	recovery int64

	rtt, rttDeviation, minRTT time.Duration
	timeouts                  int // in a row
	probed                    bool
	deadline, wakeAt          time.Duration
}

func newSender() sender {
	return sender{window: newCubic(), sacked: map[int64]bool{}, newest: &transmission{}}
}

func (s *sender) arrived(seq int64) bool { return seq < s.acked || s.sacked[seq] }

// fill sends as much as the window allows.
func (t *Transfer) fill() {
	for len(t.flight) < int(t.window.size) {
		if !t.sendNext() {
			return
		}
	}
}

// sendNext sends a lost segment or else a new one, and reports whether there was one to send.
func (t *Transfer) sendNext() bool {
	for len(t.lost) > 0 && t.arrived(t.lost[0]) {
		t.lost = t.lost[1:]
	}
	seq := t.next
	switch {
	case len(t.lost) > 0:
		seq, t.lost = t.lost[0], t.lost[1:]
	case t.next < t.acked+receiveWindow:
		t.next++
	default:
		return false
	}
	t.sent++
	segment := &transmission{seq, t.sent, t.path.Now()}
	t.flight = append(t.flight, segment)
	t.path.SendSegment(func() { t.segmentArrives(segment) })
	return true
}

func (t *Transfer) ackArrives(a ack) {
	if t.stopped {
		return
	}
	now, advanced := t.path.Now(), a.expected > t.acked
	for ; t.acked < a.expected; t.acked++ {
		delete(t.sacked, t.acked)
	}
	for _, segment := range a.latest {
		if segment != nil && segment.seq >= t.acked {
			t.sacked[segment.seq] = true
		}
	}
	if a.latest[0].number > t.newest.number {
		t.newest = a.latest[0]
		t.measure(now - t.newest.at)
	}
	before := len(t.flight)
	t.flight = slices.DeleteFunc(t.flight, func(segment *transmission) bool { return t.arrived(segment.seq) })
	if t.acked >= t.recovery || t.window.slowStart() {
		t.window.grow(now, before-len(t.flight), t.rtt, t.minRTT)
	}
	t.findLosses(now)
	t.fill()
	if advanced {
		t.timeouts, t.probed = 0, false
		t.restartTimer()
	}
}

func (s *sender) measure(rtt time.Duration) {
	if s.rtt == 0 {
		s.rtt, s.rttDeviation, s.minRTT = rtt, rtt/2, rtt
	}
	s.rttDeviation += ((s.rtt - rtt).Abs() - s.rttDeviation) / 4
	s.rtt += (rtt - s.rtt) / 8
	s.minRTT = min(s.minRTT, rtt)
}

// findLosses takes a segment for lost once it has been overtaken by three others, or by one sent a quarter of a round trip later.
func (s *sender) findLosses(now time.Duration) {
	for len(s.flight) > 0 {
		oldest := s.flight[0]
		if oldest.number+3 > s.newest.number && oldest.at+s.minRTT/4 >= s.newest.at {
			return
		}
		s.flight, s.lost = s.flight[1:], append(s.lost, oldest.seq)
		if oldest.seq >= s.recovery {
			s.recovery = s.next
			s.window.reduce(now)
		}
	}
}

func (s *sender) timeout() time.Duration {
	timeout := firstTimeout
	if s.rtt > 0 {
		timeout = s.rtt + max(4*s.rttDeviation, minTimeout)
	}
	return min(timeout<<min(s.timeouts, 10), maxTimeout)
}

// mayProbe reports whether silence is first to be met with one more segment, whose acknowledgment would show what is lost.
func (s *sender) mayProbe() bool { return !s.probed && s.rtt > 0 && s.acked >= s.recovery }

func (t *Transfer) restartTimer() {
	wait := t.timeout()
	if t.mayProbe() {
		wait = min(wait, 2*t.rtt+ackDelay)
	}
	t.deadline = t.path.Now() + wait
	t.wake()
}

// wake sets an alarm for the deadline, unless an earlier one is set. The deadline moves with every acknowledgment.
func (t *Transfer) wake() {
	now, at := t.path.Now(), t.deadline
	if t.wakeAt > now && t.wakeAt <= at {
		return
	}
	t.wakeAt = at
	t.path.After(at-now, func() {
		switch {
		case t.stopped || t.wakeAt != at:
		case t.deadline > at:
			t.wake()
		default:
			t.expire()
		}
	})
}

func (t *Transfer) expire() {
	probe := t.mayProbe()
	t.probed = true
	if probe {
		t.sendNext()
		t.restartTimer()
		return
	}
	if t.timeouts == 0 {
		t.window.reduce(t.path.Now())
	}
	t.window.size, t.recovery, t.timeouts = 1, t.next, t.timeouts+1
	t.flight, t.lost = nil, nil
	for seq := t.acked; seq < t.next; seq++ {
		t.lost = append(t.lost, seq)
	}
	t.fill()
	t.restartTimer()
}

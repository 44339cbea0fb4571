package neighbor

import (
	"cmp"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto/airtime"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	// A neighbor that asks for the same updates this often, each time within askMemory, may not be getting the answers.
	repeatedAsks = 3
	askMemory    = 10 * time.Second
	// By this age of a link, the neighbor has had several of our lists.
	listTime = 10 * time.Second
)

// sizing is the state of a link's search for its MTU. Hellos and probes are small, so a link
// that drops only large packets looks perfect until large ones are sent on purpose.
type sizing struct {
	linkest.MTUSearch
	size       int    // of the last padded probe, until its fate is known
	number     uint16 // of that probe
	unanswered bool   // so a small one must show whether its size was to blame
	asks       [wire.Streams]ask
}

type ask struct {
	since wire.Version
	at    time.Duration
	times int
}

// CarryLarge says that a lasting flow of large packets crosses the link.
func (n *Neighbor) CarryLarge(now time.Duration) {
	if !n.medium.Moving || !n.ChangedWithin(now, listTime) { // or it may well be gone before the answer matters
		n.sizing.Question(now)
	}
}

// AnswerLarge says that its sync has been answered with a large packet.
func (n *Neighbor) AnswerLarge(now time.Duration, sync wire.Sync) {
	last := &n.sizing.asks[sync.Stream]
	if last.since != sync.Since || now > last.at+askMemory {
		last.times = 0
	}
	*last = ask{sync.Since, now, last.times + 1}
	if last.times >= repeatedAsks {
		n.sizing.Question(now)
	}
}

// ListLarge says that our neighbor list has gone in a large packet. A neighbor that hears us and does not use the link may never get it.
func (n *Neighbor) ListLarge(now time.Duration) {
	if n.Usable() && n.costBack == route.Infinite && !n.sizing.Checked() && !n.medium.Moving && now > n.metAt+listTime {
		n.sizing.Question(now)
	}
}

// largest is the size of the largest packet that the link is taken to pass.
func (n *Neighbor) largest() int { return cmp.Or(n.sizing.MTU(), n.sizing.Full) }

// sizeAt is when the search needs its next probe.
func (n *Neighbor) sizeAt() (time.Duration, purpose) {
	switch {
	case n.sizing.unanswered:
		return 0, forLiveness
	case n.State != Up || n.liveness.InDoubt():
		return pace.Never, none
	}
	class := airtime.Upkeep
	if n.sizing.MTU() == 0 && (n.InUse() || n.sizing.Failing()) { // large packets may be getting lost meanwhile
		class = airtime.Repair
	}
	at := max(n.sizing.Next(), n.medium.Budget.ReadyAt(class))
	if !n.InUse() {
		at = max(at, n.medium.paddingAt)
	}
	return at, forSize
}

// pad has the probe sent in a packet of the given size.
func (s *sizing) pad(probe *wire.Probe, size int) {
	probe.Room = wire.Room(size)
	s.size, s.number = size, probe.Number
}

// hearAck takes the ack of the padded probe, which may be late, or else that of a later one.
func (s *sizing) hearAck(now time.Duration, number uint16) {
	switch {
	case s.size == 0 || int16(number-s.number) < 0:
		return
	case number == s.number:
		s.Passed(now, s.size)
	case s.unanswered:
		s.Lost(now, s.size)
	}
	s.size, s.unanswered = 0, false
}

package scenario

import (
	"math"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/tcp"
)

// transferLedger accounts for all TCP, from the end of the warm-up.
type transferLedger struct {
	running  map[int]*transfer // by place in Flows
	finished transferTotals
	bytes    int64
	packets  int64 // segments and acknowledgments
	lost     losses
}

type transferTotals struct {
	count        int
	worst        float64 // bit/s
	longestStall time.Duration
}

// transfer is one connection, and the path that it runs over.
type transfer struct {
	*sender
	flow           Flow
	segments, acks *sim.Stream
	connection     *tcp.Transfer

	// These leave out the warm-up.
	began, lastDelivery, longestStall time.Duration
	bytes                             int64
}

func (t *transfer) After(delay time.Duration, do func()) { t.net.After(delay, do) }

func (t *transfer) SendSegment(arrive func()) { t.carry(t.segments, t.flow.From, t.flow.To[0], arrive) }
func (t *transfer) SendAck(arrive func())     { t.carry(t.acks, t.flow.To[0], t.flow.From, arrive) }

func (t *transfer) carry(stream *sim.Stream, from, to *Node, arrive func()) {
	if t.Now() >= t.scenario.Warmup {
		t.transfers.packets++
	}
	stream.SendThen(from.Node, to.Addr, uint64(t.Now()), arrive)
}

// runTransfers keeps a transfer going at a place in Flows, until the table's traffic stops.
func (s *sender) runTransfers(place int) {
	if s.finished || s.Now() >= s.plan.stop {
		return
	}
	began := max(s.Now(), s.scenario.Warmup)
	t := &transfer{
		sender: s, flow: s.Flows[place], began: began, lastDelivery: began,
		segments: s.tcpStream(tcp.SegmentSize), acks: s.tcpStream(tcp.AckSize),
	}
	t.connection, s.transfers.running[place] = tcp.Start(t, t.deliver), t
	if length := min(s.plan.length, s.plan.stop-s.Now()); length <= maxSeconds*time.Second {
		s.net.After(length, func() {
			t.connection.Stop()
			s.transfers.finished.add(t)
			delete(s.transfers.running, place)
			s.Flows[place] = s.draw()
			s.runTransfers(place)
		})
	}
}

func (r *Run) stopTransfers() {
	if r.transfers == nil {
		return
	}
	for _, t := range r.transfers.running {
		t.connection.Stop()
	}
}

func (s *sender) tcpStream(bytes int) *sim.Stream {
	stream := sim.NewStream(bytes, func(*sim.Node, uint64, int) {})
	stream.OnLoss = func(sentAt uint64, cause sim.Cause) {
		if time.Duration(sentAt) >= s.scenario.Warmup {
			s.transfers.lost[cause]++
		}
	}
	return stream
}

func (t *transfer) deliver(bytes int) {
	if now := t.Now(); now >= t.began {
		t.longestStall, t.lastDelivery = max(t.longestStall, now-t.lastDelivery), now
		t.bytes += int64(bytes)
		t.transfers.bytes += int64(bytes)
	}
}

// add takes in a transfer as it stands. One that has been measured for under a second says too little.
func (totals *transferTotals) add(t *transfer) {
	if t.Now() < t.began+time.Second {
		return
	}
	if totals.count == 0 {
		totals.worst = math.Inf(1)
	}
	totals.count++
	totals.worst = min(totals.worst, 8*float64(t.bytes)/(t.Now()-t.began).Seconds())
	totals.longestStall = max(totals.longestStall, t.longestStall, t.Now()-t.lastDelivery)
}

func (l *transferLedger) result(seconds float64) *Transfers {
	if l == nil {
		return nil
	}
	totals := l.finished
	for _, t := range l.running {
		totals.add(t)
	}
	return &Transfers{
		Count: totals.count, GoodputKbit: ratio(8*float64(l.bytes)/1000, seconds), WorstGoodputKbit: round(totals.worst / 1000),
		LongestStallSeconds: round(totals.longestStall.Seconds()), Packets: l.packets,
	}
}

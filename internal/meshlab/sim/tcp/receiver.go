package tcp

import "time"

const ackDelay = 40 * time.Millisecond

type receiver struct {
	delivered func(bytes int)
	expected  int64          // the first segment that is missing
	early     map[int64]bool // those beyond it that have come
	// latest are the last to arrive, which an acknowledgment names as its SACK blocks would.
	latest  [8]*transmission
	unacked int
	acks    int
}

// ack is an acknowledgment.
type ack struct {
	expected int64
	latest   [8]*transmission
}

func (t *Transfer) segmentArrives(segment *transmission) {
	if t.stopped {
		return
	}
	copy(t.latest[1:], t.latest[:])
	t.latest[0] = segment
	inOrder, before := segment.seq == t.expected && len(t.early) == 0, t.expected
	if segment.seq >= t.expected {
		t.early[segment.seq] = true
	}
	for t.early[t.expected] {
		delete(t.early, t.expected)
		t.expected++
	}
	if t.expected > before {
		t.delivered(Payload * int(t.expected-before))
	}

	t.unacked++
	if !inOrder || t.unacked == 2 {
		t.acknowledge()
		return
	}
	acks := t.acks
	t.path.After(ackDelay, func() {
		if !t.stopped && t.acks == acks {
			t.acknowledge()
		}
	})
}

func (t *Transfer) acknowledge() {
	t.unacked, t.acks = 0, t.acks+1
	a := ack{t.expected, t.latest}
	t.path.SendAck(func() { t.ackArrives(a) })
}

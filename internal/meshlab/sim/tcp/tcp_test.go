package tcp_test

import (
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/tcp"
)

// bottleneck is a path of 10 Mbit/s with a round trip of 20 ms, and a queue of as much.
type bottleneck struct {
	*sim.Network // for its clock and its randomness
	loss         float64
	freeAt       time.Duration
	sent         []time.Duration

	bytes        int
	lastDelivery time.Duration
	longestStall time.Duration
}

const (
	segmentTime = 1200 * time.Microsecond
	oneWay      = 10 * time.Millisecond
)

func (b *bottleneck) SendSegment(arrive func()) {
	b.sent = append(b.sent, b.Now())
	if b.Random.Float64() >= b.loss && b.freeAt <= b.Now()+2*oneWay {
		b.freeAt = max(b.freeAt, b.Now()) + segmentTime
		b.After(b.freeAt-b.Now()+oneWay, arrive)
	}
}

func (b *bottleneck) SendAck(arrive func()) {
	if b.Random.Float64() >= b.loss {
		b.After(oneWay, arrive)
	}
}

func start(seed uint64, loss float64) (*bottleneck, *tcp.Transfer) {
	b := &bottleneck{Network: sim.New(0, seed), loss: loss}
	return b, tcp.Start(b, func(bytes int) {
		b.bytes += bytes
		b.longestStall, b.lastDelivery = max(b.longestStall, b.Now()-b.lastDelivery), b.Now()
	})
}

// share runs for a time, and returns how much of the path's capacity was delivered.
func (b *bottleneck) share(duration time.Duration) float64 {
	before := b.bytes
	b.Run(duration)
	return float64(b.bytes-before) / tcp.Payload / float64(duration/segmentTime)
}

func TestItFillsAPathAndSendsLittleTwice(t *testing.T) {
	t.Parallel()
	b, _ := start(1, 0)
	share := b.share(30 * time.Second)
	if needed := b.bytes / tcp.Payload; share < 0.97 || share > 1 || len(b.sent) > needed*102/100 || b.longestStall > 100*time.Millisecond {
		t.Errorf("%.3f of capacity, %d segments for %d, and a stall of %v", share, len(b.sent), needed, b.longestStall)
	}
}

func TestRandomLossSlowsItAsTheSquareRootLawSays(t *testing.T) {
	t.Parallel()
	// Mathis's law gives a window of 0.87/sqrt(loss) to 1.22/sqrt(loss): at 2%, 6 to 9 of the 18 segments that fill the path.
	for seed := range uint64(5) {
		b, _ := start(seed, 0.02)
		if share := b.share(time.Minute); share < 0.3 || share > 0.6 {
			t.Errorf("seed %d: %.2f of capacity", seed, share)
		}
	}
}

func TestAnOutageBacksTheTimerOffAndItRecovers(t *testing.T) {
	t.Parallel()
	b, transfer := start(1, 0)
	b.Run(5 * time.Second)
	b.loss = 1
	b.Run(100 * time.Millisecond)
	before := len(b.sent)
	b.Run(3900 * time.Millisecond)
	tries := len(b.sent) - before
	b.loss = 0
	b.Run(6 * time.Second)
	// Tries come about 0.3, 0.8, 1.7, 3.6 and 7.3 s into the silence.
	if share := b.share(5 * time.Second); tries < 4 || tries > 5 || b.longestStall < 6*time.Second || b.longestStall > 8*time.Second || share < 0.95 {
		t.Errorf("%d tries, a stall of %v, and then %.2f of capacity", tries, b.longestStall, share)
	}
	transfer.Stop()
	before = len(b.sent)
	if share := b.share(time.Minute); share > 0 || len(b.sent) > before {
		t.Error("it went on after Stop")
	}
}

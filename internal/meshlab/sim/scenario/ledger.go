package scenario

import (
	"math"
	"time"

	"meshd/internal/meshlab/sim"
)

// Delays are counted in buckets that each span this factor, from a microsecond to over a day.
const (
	bucketFactor = 1.02
	buckets      = 1300
)

type packetCount struct{ all, reachable int64 }

func (c *packetCount) add(reachable bool) {
	if c.all++; reachable {
		c.reachable++
	}
}

// ledger accounts for one kind of traffic, from the end of the warm-up.
type ledger struct {
	streams      []*sim.Stream
	framesBefore int64

	packets            int64 // a group's counts once
	offered, delivered packetCount
	hops, bytes        int64
	delay              float64 // seconds
	delays             [buckets]int64
	lost               losses
}

// losses are packets, by cause.
type losses [sim.Causes]int64

func (l *losses) byCause() map[string]int64 {
	counts := map[string]int64{}
	for cause, count := range l {
		if count > 0 {
			counts[sim.Cause(cause).String()] = count
		}
	}
	return counts
}

// lostByCause accounts for every unicast packet that has not arrived.
func (l *ledger) lostByCause() map[string]int64 {
	counts, left := l.lost.byCause(), l.offered.all-l.delivered.all
	for _, count := range counts {
		left -= count
	}
	if left != 0 {
		counts["under_way"] = left
	}
	return counts
}

func (l *ledger) deliver(reachable bool, delay time.Duration, hops, bytes int) {
	l.delivered.add(reachable)
	l.hops, l.bytes, l.delay = l.hops+int64(hops), l.bytes+int64(bytes), l.delay+delay.Seconds()
	bucket := math.Log(max(delay.Seconds()*1e6, 1)) / math.Log(bucketFactor)
	l.delays[min(int(math.Round(bucket)), buckets-1)]++
}

// delayMs is the delay within which the share of delivered packets came.
func (l *ledger) delayMs(share float64) float64 {
	var seen int64
	for i, count := range l.delays {
		if seen += count; seen > 0 && float64(seen) >= share*float64(l.delivered.all) {
			return math.Pow(bucketFactor, float64(i)) / 1000
		}
	}
	return 0
}

func (l *ledger) delivery(seconds float64, frames int64) *Delivery {
	delivered := float64(l.delivered.all)
	return &Delivery{
		Offered: l.offered.all, Delivered: l.delivered.all,
		Percent:          ratio(100*delivered, float64(l.offered.all)),
		ReachablePercent: ratio(100*float64(l.delivered.reachable), float64(l.offered.reachable)),
		MeanDelayMs:      ratio(1000*l.delay, delivered), MedianDelayMs: round(l.delayMs(0.5)), P95DelayMs: round(l.delayMs(0.95)),
		MeanHops:        ratio(float64(l.hops), delivered),
		ThroughputKbit:  ratio(8*float64(l.bytes)/1000, seconds),
		FramesPerPacket: ratio(float64(frames-l.framesBefore), float64(l.packets)),
	}
}

// ratio is 0 where there is nothing to divide by.
func ratio(a, b float64) float64 {
	if b <= 0 {
		return 0
	}
	return round(a / b)
}

func round(n float64) float64 { return math.Round(n*1000) / 1000 }

package sim

import (
	"math/rand/v2"
	"time"
)

const (
	rateInterval = 100 * time.Millisecond
	// The weight of the latest interval in a rate's success.
	rateWeight = 0.25
	// One frame in so many tries out another rate.
	sampleEvery = 10
	// A rate with less success than this is not used, and one with more than the second is as good as sure.
	leastSuccess, sureSuccess = 0.1, 0.95
)

// rateControl chooses the bit rates for one peer, in the manner of Linux's Minstrel. It knows only which tries were
// acknowledged. So it begins at the slowest rate, learns nothing while the link is idle, and takes collisions for a weak signal.
type rateControl struct {
	records              []rateRecord // by place in the channel's rates
	best, second, surest int
	rankedAt             time.Duration
	frames               int
}

type rateRecord struct {
	tries, acked int // in this interval
	success      float64
	known        bool
}

// retryChain has the rate of each try of one frame. Tries beyond its end go at the last.
type retryChain [7]uint8

func (c retryChain) at(try int) int { return int(c[min(try, len(c)-1)]) }

func (rc *rateControl) chain(c *Channel, now time.Duration, random *rand.Rand) retryChain {
	if rc.records == nil {
		rc.records = make([]rateRecord, len(c.rates))
	}
	if now >= rc.rankedAt+rateInterval {
		rc.rankedAt = now
		rc.rank(c)
	}
	best, second, surest := uint8(rc.best), uint8(rc.second), uint8(rc.surest)
	rc.frames++
	if rc.frames%sampleEvery == 1 {
		return retryChain{uint8(rc.sample(c, random)), best, best, second, surest, surest, 0}
	}
	return retryChain{best, best, second, second, surest, surest, 0}
}

func (rc *rateControl) record(rate int, acked bool) {
	rc.records[rate].tries++
	if acked {
		rc.records[rate].acked++
	}
}

// perfectThroughput is in full frames a second, if none is lost.
func perfectThroughput(c *Channel, rate int) float64 {
	r := c.rates[rate]
	return 1 / (r.frameTime(fullFrame) + r.ackTime() + c.slot*time.Duration(c.window)/2).Seconds()
}

func (rc *rateControl) throughput(c *Channel, rate int) float64 {
	if rc.records[rate].success < leastSuccess {
		return 0
	}
	return rc.records[rate].success * perfectThroughput(c, rate)
}

// sample picks one of the rates that could do better than the best does.
func (rc *rateControl) sample(c *Channel, random *rand.Rand) int {
	chosen, candidates, toBeat := rc.best, 0, rc.throughput(c, rc.best)
	for rate := range c.rates {
		if rate != rc.best && perfectThroughput(c, rate) > toBeat {
			candidates++
			if random.IntN(candidates) == 0 {
				chosen = rate
			}
		}
	}
	return chosen
}

func (rc *rateControl) rank(c *Channel) {
	for rate := range rc.records {
		rc.records[rate].closeInterval()
	}
	rc.best, rc.second, rc.surest = 0, 0, 0
	for rate, record := range rc.records {
		switch throughput := rc.throughput(c, rate); {
		case throughput > rc.throughput(c, rc.best):
			rc.best, rc.second = rate, rc.best
		case throughput > rc.throughput(c, rc.second):
			rc.second = rate
		}
		ours, theirs := min(record.success, sureSuccess), min(rc.records[rc.surest].success, sureSuccess)
		if ours > theirs || ours == theirs && rc.throughput(c, rate) > rc.throughput(c, rc.surest) {
			rc.surest = rate
		}
	}
}

func (r *rateRecord) closeInterval() {
	if r.tries == 0 {
		return
	}
	latest := float64(r.acked) / float64(r.tries)
	if r.known {
		latest = rateWeight*latest + (1-rateWeight)*r.success
	}
	*r = rateRecord{success: latest, known: true}
}

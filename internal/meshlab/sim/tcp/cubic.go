package tcp

import (
	"math"
	"time"
)

const (
	initialWindow = 10
	// RFC 9438's constants.
	beta  = 0.7
	scale = 0.4
	alpha = 3 * (1 - beta) / (1 + beta)
	// HyStart ends slow start once a window of this size meets a queue of this much.
	hystartWindow = 16
	hystartDelay  = 16 * time.Millisecond
)

// cubic is a congestion window, in segments.
type cubic struct {
	size, threshold float64
	peak            float64       // at which the curve is flat
	peakAt          time.Duration // when it gets there
	reno            float64       // what Reno's window would be
}

func newCubic() cubic { return cubic{size: initialWindow, threshold: math.Inf(1)} }

func (c *cubic) slowStart() bool { return c.size < c.threshold }

func (c *cubic) grow(now time.Duration, acked int, rtt, minRTT time.Duration) {
	if c.slowStart() && c.size >= hystartWindow && rtt > minRTT+hystartDelay {
		c.threshold = c.size
		c.aim(now, max(c.peak, c.size))
	}
	if c.slowStart() {
		c.size = min(c.size+float64(acked), c.threshold, receiveWindow)
		return
	}
	share, t := float64(acked)/c.size, (now + rtt - c.peakAt).Seconds()
	target := min(max(c.peak+scale*t*t*t, c.size), 1.5*c.size)
	c.reno += alpha * share
	c.size = min(max(c.size+(target-c.size)*share, c.reno), receiveWindow)
}

func (c *cubic) reduce(now time.Duration) {
	peak := c.size
	if peak < c.peak { // fast convergence: make room for a newcomer
		peak *= (1 + beta) / 2
	}
	c.size = max(beta*c.size, 2)
	c.threshold = c.size
	c.aim(now, max(peak, c.size))
}

// aim begins a curve from the present size.
func (c *cubic) aim(now time.Duration, peak float64) {
	c.peak, c.reno = peak, c.size
	c.peakAt = now + time.Duration(math.Cbrt((peak-c.size)/scale)*float64(time.Second))
}

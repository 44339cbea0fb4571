package uplink

import "time"

const (
	probeEvery = 2 * time.Second // while all is well, and while the uplink is dead
	deadAfter  = 6500 * time.Millisecond

	// A full queue drops most probes, but not all. The retries before deadAfter
	// number about 130, of which 90% loss spares none once in a million times.
	firstWait   = 500 * time.Millisecond
	slowRetries = 10
	slowRetry   = 100 * time.Millisecond
	fastRetry   = 25 * time.Millisecond
	// Fewer misses than this mean that we were not running, rather than the uplink.
	minMisses = 100
)

// probeTimer times one family's probes, and says whether they are answered.
type probeTimer struct {
	heardAt time.Duration // or when probing began
	nextAt  time.Duration
	missed  int
	heard   bool
	dead    bool
}

func newProbeTimer(now time.Duration) *probeTimer { return &probeTimer{heardAt: now, nextAt: now} }

// answered takes any reply, however late: an uplink with a long queue is still alive.
func (p *probeTimer) answered(now time.Duration) {
	*p = probeTimer{heardAt: now, nextAt: now + probeEvery, heard: true}
}

// fresh reports whether the latest probe was answered.
func (p *probeTimer) fresh() bool { return p.heard && p.missed == 0 }

// step reports whether to probe now.
func (p *probeTimer) step(now time.Duration) bool {
	if now < p.nextAt {
		return false
	}
	p.dead = now-p.heardAt >= deadAfter && p.missed >= minMisses
	p.missed = min(p.missed+1, minMisses)
	switch {
	case p.dead:
		p.nextAt = now + probeEvery
	case p.missed == 1:
		p.nextAt = now + firstWait
	case p.missed <= slowRetries:
		p.nextAt = now + slowRetry
	default:
		p.nextAt = now + fastRetry
	}
	return true
}

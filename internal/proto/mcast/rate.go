package mcast

import (
	"maps"
	"net/netip"
	"time"
)

const (
	maxStreams   = 1024
	streamMemory = 10 * time.Second
)

// streamID is one node's traffic to one group.
type streamID struct{ source, group netip.Addr }

type stream struct {
	paidAt          time.Duration // when what it has drawn from the reserve is made up, at its share of the rate
	heardAt, sentAt time.Duration
	gap             time.Duration // before its latest packet
}

// limiter holds the node to its rate. Half of the burst is a reserve for streams that
// keep within an equal share, so the one that exceeds the rate is the one that loses.
type limiter struct {
	every, burst time.Duration
	paidAt       time.Duration // when all frames so far would have left, at the rate
	streams      map[streamID]*stream
	sending      int // streams that have lately wanted to send
}

func (l *limiter) setRate(perSecond int) {
	l.every = time.Second / time.Duration(max(perSecond, 1))
	l.burst = max(time.Second/4, 4*l.every)
}

// note records that the stream is alive. It returns nil if there is no room for it.
func (l *limiter) note(now time.Duration, id streamID) *stream {
	s := l.streams[id]
	if s == nil {
		if len(l.streams) >= maxStreams {
			return nil
		}
		s = &stream{heardAt: now, sentAt: longAgo}
		l.streams[id] = s
	}
	s.gap, s.heardAt = now-s.heardAt, now
	return s
}

func (l *limiter) allow(now time.Duration, s *stream, frames int) bool {
	if s != nil {
		if now >= s.sentAt+2*sweepEvery {
			l.sending++
		}
		s.sentAt = now
	}
	cost := l.every * time.Duration(frames)
	if backlog := l.paidAt - now; backlog > l.burst/2 {
		if s == nil || backlog > l.burst || s.paidAt-now > l.burst/2 {
			return false
		}
		// One share more than there are streams keeps the reserve from running dry.
		s.paidAt = max(s.paidAt, now) + cost*time.Duration(l.sending+1)
	}
	l.paidAt = max(l.paidAt, now) + cost
	return true
}

// spacing is the time that a stream must leave after so many frames to lose none: its share, if others press too.
func (l *limiter) spacing(now time.Duration, frames int) time.Duration {
	if l.paidAt-now > l.burst/4 {
		frames *= l.sending + 1
	}
	return l.every * time.Duration(frames)
}

func (l *limiter) sweep(now time.Duration) {
	l.sending = 0
	maps.DeleteFunc(l.streams, func(_ streamID, s *stream) bool {
		if now < s.sentAt+2*sweepEvery {
			l.sending++
		}
		return now >= s.heardAt+streamMemory
	})
}

package mcast

import (
	"slices"
	"time"

	"meshd/internal/proto/wire"
)

const (
	maxSources = 1024
	windowSize = 4096

	maxPartials = 32
	partialTime = time.Second
)

// window tells which of one origin's numbers have been seen. All that lie behind it count as seen.
type window struct {
	newest uint32
	bits   [windowSize / 32]uint32
	usedAt time.Duration
}

func (w *window) bit(number uint32) (word *uint32, mask uint32) {
	return &w.bits[number%windowSize/32], 1 << (number % 32)
}

func (w *window) has(number uint32) bool {
	word, mask := w.bit(number)
	return !after(number, w.newest) && (w.newest-number >= windowSize || *word&mask != 0)
}

func (w *window) add(number uint32) {
	if after(number, w.newest) {
		for i := range min(number-w.newest, windowSize) {
			word, mask := w.bit(number - i)
			*word &^= mask
		}
		w.newest = number
	}
	word, mask := w.bit(number)
	*word |= mask
}

// after compares numbers that wrap.
func after(a, b uint32) bool { return int32(a-b) > 0 }

func (p *Plane) seen(origin wire.Origin, number uint32) bool {
	w := p.windows[origin]
	return p.isSelf(origin) || w != nil && w.has(number)
}

// remember marks a number as seen. If there is no room, it returns false and the packet must be dropped: forgetting a
// live source to make room would let its packets loop.
func (p *Plane) remember(now time.Duration, origin wire.Origin, number uint32) bool {
	w := p.windows[origin]
	if w == nil {
		if len(p.windows) >= maxSources {
			p.Dropped[SourcesFull]++
			return false
		}
		w = &window{newest: number}
		p.windows[origin] = w
	}
	w.add(number)
	w.usedAt = now
	return true
}

// partial is a packet of which some parts have come. Nodes that cut a packet into
// equally many parts cut it alike, so the parts may come from different neighbors.
type partial struct {
	origin wire.Origin
	number uint32
	parts  [][]byte
	size   int
	begun  time.Duration
}

// reassemble returns the frame's packet once it is whole.
func (p *Plane) reassemble(now time.Duration, f wire.Frame) []byte {
	if f.Parts == 1 {
		return f.Payload
	}
	i := slices.IndexFunc(p.partials, func(q *partial) bool {
		return q.number == f.Number && q.origin == f.Origin && len(q.parts) == int(f.Parts)
	})
	if i < 0 {
		if len(p.partials) == maxPartials {
			p.partials = slices.Delete(p.partials, 0, 1)
			p.Dropped[Incomplete]++
		}
		i = len(p.partials)
		p.partials = append(p.partials, &partial{origin: f.Origin, number: f.Number, parts: make([][]byte, f.Parts), begun: now})
	}
	q := p.partials[i]
	q.size += len(f.Payload) - len(q.parts[f.Part])
	q.parts[f.Part] = f.Payload
	if q.size <= maxPacket && slices.ContainsFunc(q.parts, func(part []byte) bool { return part == nil }) {
		return nil
	}
	p.partials = slices.Delete(p.partials, i, i+1)
	return slices.Concat(q.parts...)
}

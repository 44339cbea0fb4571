package events

import (
	"context"
	"sync"
	"time"
)

// One broken link may move every route. So routes have a ring of their own, and cannot push out what caused them to move.
const (
	routeRing = iota
	otherRing
	rings
)

var (
	ringSize = [rings]uint64{routeRing: 1024, otherRing: 512}
	ringName = [rings]string{routeRing: "routes", otherRing: "links, gateways and modes"}
)

// History is the latest changes. Adding one never waits for a reader: a reader has only a place in the rings, and no queue.
type History struct {
	clock func() time.Duration

	lock    sync.Mutex
	entries [rings][]entry // they grow to their size
	added   place
	grown   chan struct{} // closed at the next Add; nil while nobody waits
}

// place counts the entries of each ring that come before it.
type place [rings]uint64

// New returns an empty history. The clock gives the daemon's uptime, to any goroutine.
func New(clock func() time.Duration) *History { return &History{clock: clock} }

// Add records a change that has just happened, in place of the oldest if its ring is full.
func (h *History) Add(change Change) {
	ring := otherRing
	if _, isRoute := change.(RouteChange); isRoute {
		ring = routeRing
	}
	h.lock.Lock()
	defer h.lock.Unlock()
	e := entry{change, h.clock(), h.added[routeRing] + h.added[otherRing]}
	if h.added[ring] < ringSize[ring] {
		h.entries[ring] = append(h.entries[ring], e)
	} else {
		h.entries[ring][h.added[ring]%ringSize[ring]] = e
	}
	h.added[ring]++
	if h.grown != nil {
		close(h.grown)
		h.grown = nil
	}
}

// Read gives each event to the reader, oldest first. It returns once it has caught up or, if it is to follow, when the
// context ends. Wherever events have been overwritten, the reader gets their count instead.
func (h *History) Read(ctx context.Context, follow bool, reader func(Event) error) error {
	var read place
	for ctx.Err() == nil {
		e, grown := h.next(&read)
		switch {
		case grown == nil:
			if err := reader(h.dated(e)); err != nil {
				return err
			}
		case !follow:
			return nil
		default:
			select {
			case <-grown:
			case <-ctx.Done():
			}
		}
	}
	return ctx.Err()
}

// next returns the entry at the place, which it moves on. If there is none yet, it returns a channel to wait on.
func (h *History) next(read *place) (entry, <-chan struct{}) {
	h.lock.Lock()
	defer h.lock.Unlock()
	var (
		first entry
		ring  int
		index uint64
	)
	for r, entries := range h.entries {
		i := max(read[r], h.added[r]-uint64(len(entries)))
		if i < h.added[r] && (first.Change == nil || entries[i%ringSize[r]].number < first.number) {
			first, ring, index = entries[i%ringSize[r]], r, i
		}
	}
	switch {
	case first.Change == nil:
		if h.grown == nil {
			h.grown = make(chan struct{})
		}
		return first, h.grown
	case index > read[ring]:
		first.Change, read[ring] = gap{ring, index - read[ring]}, index
	default:
		read[ring]++
	}
	return first, nil
}

// dated works out the time of day only now, since a node with no battery clock may have learned it after the event.
func (h *History) dated(e entry) Event {
	event := e.event()
	event.Time = time.Now().Add(e.at - h.clock()).UTC().Round(time.Millisecond)
	event.UptimeSeconds = float64(e.at.Microseconds()) / 1e6
	return event
}

// gap stands for entries that have been overwritten.
type gap struct {
	ring  int
	count uint64
}

func (g gap) event() Event {
	return Event{Kind: Missed, Count: g.count, Cause: "earlier changes of " + ringName[g.ring] + " are no longer kept"}
}

package pace

import (
	"net/netip"
	"slices"
	"time"
)

// Agenda holds at most one deadline for each destination. The zero Agenda is empty.
type Agenda struct {
	due  map[netip.Prefix]time.Duration
	next time.Duration // no later than the first deadline
}

// By makes the destination due at the given moment, unless it is due sooner.
func (a *Agenda) By(prefix netip.Prefix, at time.Duration) {
	if old, ok := a.due[prefix]; ok && old <= at {
		return
	}
	a.next = min(a.Next(), at)
	if a.due == nil {
		a.due = map[netip.Prefix]time.Duration{}
	}
	a.due[prefix] = at
}

// Cancel removes the destination's deadline.
func (a *Agenda) Cancel(prefix netip.Prefix) { delete(a.due, prefix) }

// Next is when to call Take. After a Cancel it may be early.
func (a *Agenda) Next() time.Duration {
	if len(a.due) == 0 {
		return Never
	}
	return a.next
}

// Take removes the destinations that are due, and returns them sorted.
func (a *Agenda) Take(now time.Duration) []netip.Prefix {
	if now < a.Next() {
		return nil
	}
	var taken []netip.Prefix
	a.next = Never
	for prefix, at := range a.due {
		if at <= now {
			taken = append(taken, prefix)
			delete(a.due, prefix)
		} else {
			a.next = min(a.next, at)
		}
	}
	slices.SortFunc(taken, netip.Prefix.Compare)
	return taken
}

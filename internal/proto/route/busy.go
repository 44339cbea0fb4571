package route

import (
	"slices"
	"time"
)

// Use marks the destination as busy until the given moment.
func (t *Table) Use(e *Entry, until time.Duration) {
	e.busyUntil, t.idleAt = max(e.busyUntil, until), max(t.idleAt, until)
	if !e.Busy {
		e.Busy = true
		t.touch(e)
	}
}

// Carry marks the destination as one to which data goes, until the given moment.
func (t *Table) Carry(e *Entry, until time.Duration) {
	t.Use(e, until)
	e.dataUntil = until
	if !e.Carrying {
		e.Carrying = true
		t.touch(e)
	}
}

// Busy reports whether any destination is busy.
func (t *Table) Busy(now time.Duration) bool { return now < t.idleAt }

// Stranded reports whether a busy destination has no route, and would have one over the link.
func (t *Table) Stranded(via *Link) bool {
	for _, e := range t.entries {
		if e.Busy && !e.Reachable() && e.From(via) != nil {
			return true
		}
	}
	return false
}

// Carried returns the entries to which data is going, sorted by prefix.
func (t *Table) Carried() (carried []*Entry) {
	for _, e := range t.entries {
		if e.Carrying {
			carried = append(carried, e)
		}
	}
	slices.SortFunc(carried, byPrefix)
	return carried
}

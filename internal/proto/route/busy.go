package route

import "time"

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

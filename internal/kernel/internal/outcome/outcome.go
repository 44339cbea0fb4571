// Package outcome sums up and classifies the errors that the kernel returns.
package outcome

import (
	"errors"
	"fmt"
	"os"
)

// PermissionError is a message that matches os.ErrPermission.
type PermissionError string

func (e PermissionError) Error() string { return string(e) }

func (PermissionError) Unwrap() error { return os.ErrPermission }

// Tally sums up a pass over many entries. It keeps only the first error, so
// that a thousand routes on a dead link make one line.
type Tally struct {
	done, failed int
	first        error
}

// Count records an attempt that counts as a change if it worked.
func (t *Tally) Count(err error) {
	if err == nil {
		t.done++
	}
	t.Note(err)
}

// Note records only a failure.
func (t *Tally) Note(err error) {
	if err == nil {
		return
	}
	t.failed++
	if t.first == nil {
		t.first = err
	}
}

// Result returns the number of changes, and one error for all failures.
func (t *Tally) Result() (int, error) {
	if t.failed > 1 {
		return t.done, fmt.Errorf("%w (and %d more)", t.first, t.failed-1)
	}
	return t.done, t.first
}

// Ignore returns nil in place of the harmless errors.
func Ignore(err error, harmless ...error) error {
	for _, h := range harmless {
		if errors.Is(err, h) {
			return nil
		}
	}
	return err
}

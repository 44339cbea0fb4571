package kernel

import "errors"

// An Inspection lists some of the kernel's state. That can take long, so it is for a goroutine of its own, and what it
// inspects stays in use meanwhile. The repair that it returns must be called before the next inspection of that state begins.
type Inspection func() Repair

// A Repair puts right what an inspection found, and returns how many things that was. After a listing that failed it
// changes nothing.
type Repair func() (repaired int, err error)

// ErrUnsettled is from a repair that has done what it could, and needs another inspection to do the rest.
// Any other error is left for that one to find.
var ErrUnsettled = errors.New("the state changed while it was listed")

// NoRepair is for an inspection that has found nothing wrong, or has failed.
func NoRepair(err error) Repair { return func() (int, error) { return 0, err } }

// Reconcile inspects and repairs on the caller's goroutine, until that is settled.
func Reconcile(inspect func() Inspection) (total int, err error) {
	for {
		repaired, err := inspect()()()
		total += repaired
		if !errors.Is(err, ErrUnsettled) {
			return total, err
		}
	}
}

package lab_test

import (
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestUsageIsEachDaemonsOwn(t *testing.T) {
	l := labtest.New(t, 2)
	busy, idle := l.Nodes[0], l.Nodes[1]
	busy.Launch("sh", "-c", "exec 7</dev/null 8</dev/null; while :; do :; done")
	idle.Launch("sleep", "1000")
	labtest.Eventually(t, func() error {
		b, errBusy := busy.Usage()
		i, errIdle := idle.Usage()
		must(t, errors.Join(errBusy, errIdle))
		if b.CPU < i.CPU+50*time.Millisecond || b.Descriptors != i.Descriptors+2 || i.PrivateKiB == 0 || i.PrivateKiB >= i.ResidentKiB {
			return fmt.Errorf("busy %+v, idle %+v", b, i)
		}
		return nil
	})
	busy.Kill()
	if u, err := busy.Usage(); err == nil {
		t.Errorf("a dead daemon uses %+v", u)
	}
}

func TestAFailureOfTheLabEndsOnlyTheAttempt(t *testing.T) {
	err := lab.Attempt(func() error {
		l := lab.New(1, lab.Abort)
		defer l.Close()
		l.Nodes[0].Launch("/missing/daemon")
		return nil
	})
	if !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	defer func() {
		if reason := recover(); reason != "a bug" {
			t.Errorf("another panic came out as %v", reason)
		}
	}()
	_ = lab.Attempt(func() error { panic("a bug") })
}

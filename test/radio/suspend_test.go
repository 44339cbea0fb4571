//go:build radio

package radio_test

import (
	"encoding/json"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
	"meshd/test/radio/hwsim"
)

// suspend puts the whole guest to sleep. It returns how far the clock that runs on has gained on Go's.
func suspend(t *testing.T) time.Duration {
	var before, after unix.Timespec
	began := time.Now()
	must(t, unix.ClockGettime(unix.CLOCK_BOOTTIME, &before))
	must(t, os.WriteFile("/sys/class/rtc/rtc0/wakealarm", []byte("+8"), 0))
	must(t, os.WriteFile("/sys/power/state", []byte("mem"), 0))
	must(t, unix.ClockGettime(unix.CLOCK_BOOTTIME, &after))
	return time.Duration(after.Nano()-before.Nano()) - time.Since(began)
}

func uptime(t *testing.T, n *lab.Node) time.Duration {
	var status report.Status
	labtest.Eventually(t, func() error {
		text, err := n.Ask("status", "--json")
		if err != nil {
			return err
		}
		return json.Unmarshal([]byte(text), &status)
	})
	return time.Duration(status.UptimeSeconds * float64(time.Second))
}

// The uptime is read from the clock by which the engine ages its neighbors and routes.
func TestMeshdCountsTimeAsleep(t *testing.T) {
	l, _ := newCell(t, hwsim.IBSS, 1)
	l.Start()
	n := l.Nodes[0]
	before := uptime(t, n)
	slept := suspend(t)
	if slept < 2*time.Second {
		t.Fatalf("the guest slept for only %v", slept)
	}
	if counted := uptime(t, n) - before; counted < slept-time.Second {
		t.Errorf("meshd counted %v across a sleep of %v", counted, slept)
	}
}

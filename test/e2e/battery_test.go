package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestTrafficSparesAFlatBattery(t *testing.T) {
	m, n := diamond(t)
	n[1].SetBattery(95)
	n[2].SetBattery(10)
	m.Start()
	takes(t, n[0], n[1], n[3])
	flow := n[0].Flow(n[3], 50)
	labtest.Delivering(t, flow)

	n[1].SetBattery(10)
	n[2].SetBattery(95)
	shows(t, n[1], "status", "RM and why", func(s report.Status) bool { return s.Mode == "RM" && strings.Contains(s.ModeReason, "10%") })
	reaches(t, n[2], 1, "meshd_mode", `mode="PM1"`)
	takes(t, n[0], n[2], n[3])
	flow.WaitSent(100)
	lossless(t, flow)
	delivers(t, n[0], n[1])
}

func TestBatteryFileThatWouldHangDoesNotStallRouting(t *testing.T) {
	m, n := chain(t, 3, 16)
	fifo := filepath.Join(t.TempDir(), "battery")
	must(t, unix.Mkfifo(fifo, 0o600))
	m.Start(fmt.Sprintf("energy.file = %q", fifo))
	delivers(t, n[0], n[2])
	complains(t, n[1], "cannot read the battery")
	saidOnce(t, n[1], "cannot read the battery")
	must(t, n[1].Stop())
}

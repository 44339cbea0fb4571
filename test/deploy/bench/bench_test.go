//go:build deploy

// Package bench runs `meshlab bench` as a user would, with Debian's babeld and BIRD.
// Its runs are far too short and crowded to compare daemons, so it checks only what must hold of any run.
package bench

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"meshd/internal/meshlab/bench"
	"meshd/internal/meshlab/lab"
)

// bin holds meshlab and meshd.
var bin string

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) (err error) {
	if bin, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	defer os.RemoveAll(bin)
	build := exec.Command("go", "build", "-buildvcs=false", "-o", bin, "meshd/cmd/meshd", "meshd/cmd/meshlab")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	// These tests wait rather than compute.
	if err := flag.Set("test.parallel", "8"); err != nil {
		return err
	}
	m.Run()
	return nil
}

func meshlab(t *testing.T, arguments string) *exec.Cmd {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), filepath.Join(bin, "meshlab"), strings.Fields("bench "+arguments)...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "MESHD=", "TMPDIR="+cmd.Dir)
	return cmd
}

func put(t *testing.T, cmd *exec.Cmd, name, text string) {
	if err := os.WriteFile(filepath.Join(cmd.Dir, name), []byte(text), 0o755); err != nil {
		t.Fatal(err)
	}
}

func measure(t *testing.T, cmd *exec.Cmd) bench.Result {
	var notes bytes.Buffer
	cmd.Args, cmd.Stderr = append(cmd.Args, "--json"), &notes
	output, err := cmd.Output()
	var report bench.Report
	if err := errors.Join(err, json.Unmarshal(output, &report)); err != nil || !strings.Contains(notes.String(), "This takes about") {
		t.Fatalf("%v\n%s%s", err, &notes, output)
	}
	if err := report.WriteText(t.Output()); err != nil {
		t.Fatal(err)
	}
	return report.Scenarios[0]
}

// expect wants each figure to be within its range in every run.
func expect(t *testing.T, c bench.Column, ranges map[string][2]float64) {
	t.Helper()
	for name, want := range ranges {
		if got, measured := c.Figures[name]; !measured || got.Min < want[0] || got.Max > want[1] || got.AtLeast {
			t.Errorf("%s: %s is %+v (measured: %v), want from %v to %v", c.Name, name, got, measured, want[0], want[1])
		}
	}
}

func TestACutIsFeltAndRepaired(t *testing.T) {
	r := measure(t, meshlab(t, "grid --daemons meshd,babeld-fast --nodes 4 --seeds 1 --warmup 2s --duration 4s --cuts 1"))
	for _, c := range r.Daemons {
		expect(t, c, map[string][2]float64{
			"cold_start_seconds": {0.01, 30}, "worst_outage_seconds": {0.05, 30}, "private_mib": {0.05, 20}, "traffic_cpu_percent": {0.001, 50},
		})
	}
	// Two hellos a second, each with 48 bytes of IPv6 and UDP and at least 12 of Babel.
	expect(t, r.Daemons[1], map[string][2]float64{"rest_packets_per_second": {1.5, 6}, "rest_bytes_per_second": {90, 900}})
}

func TestEveryDaemonRoutesOnATopologyFile(t *testing.T) {
	cmd := meshlab(t, "--topology net.json --seeds 1 --warmup 15s --duration 6s")
	put(t, cmd, "net.json", `{"links": [{"source": 1, "target": 2}, {"source": 2, "target": 3}, {"source": 8, "target": 9}]}`)
	r := measure(t, cmd)
	if r.Name != "community" || r.Nodes != 3 || len(r.Daemons) != 4 {
		t.Fatalf("%+v", r)
	}
	for _, c := range r.Daemons {
		expect(t, c, map[string][2]float64{"delivery_percent": {10, 100}, "traffic_bytes_per_second": {1, 5000}})
	}
}

func TestMovingOverSeveralSeeds(t *testing.T) {
	r := measure(t, meshlab(t, "mobile --daemons meshd,babeld-fast --nodes 6 --seeds 2 --parallel 2 --first-seed 5 --warmup 5s --duration 8s"))
	for _, c := range r.Daemons {
		if len(c.Runs) != 2 || c.Runs[0].Seed != 5 || c.Runs[1].Seed != 6 {
			t.Errorf("runs %+v", c.Runs)
		}
		expect(t, c, map[string][2]float64{"sound_path_delivery_percent": {20, 100}, "traffic_bytes_per_second": {1, 50000}})
	}
}

func TestATownOnASharedChannel(t *testing.T) {
	r := measure(t, meshlab(t, "air-busy --daemons meshd,meshd-no-readings,babeld-fast,oracle --nodes 4 --seeds 1 --warmup 8s --duration 5s"))
	for _, c := range r.Daemons {
		control := [2]float64{0.01, 200}
		if c.Name == "oracle" {
			control = [2]float64{0, 0}
		}
		// 802.11g cannot carry 30 Mbit/s of TCP.
		expect(t, c, map[string][2]float64{
			"tcp_mbit_per_second": {0.05, 30}, "tcp_percent_of_oracle": {1, 1000}, "delivery_percent": {10, 100},
			"control_airtime_ms_per_second": control, "data_airtime_ms_per_second": {10, 1000}, "channel_busy_percent": {5, 100},
		})
	}
}

func TestTheOracleTakesTheRightWay(t *testing.T) {
	for scenario, ranges := range map[string]map[string][2]float64{
		"air-mobile --nodes 6": {"sound_path_delivery_percent": {80, 100}},
		"air-town --nodes 6":   {"tcp_mbit_per_second": {0.05, 30}},
		"slow-link":            {"tcp_mbit_per_second": {2, 20}},
		"cable-beside-radio":   {"delivery_percent": {90, 100}, "data_airtime_ms_per_second": {0, 0}},
		"tunnel-shortcut":      {"delivery_percent": {90, 100}, "data_airtime_ms_per_second": {0.1, 100}},
		"dropouts":             {"delivery_percent": {70, 99}, "longest_gap_seconds": {0.2, 3}},
	} {
		t.Run(scenario, func(t *testing.T) {
			expect(t, measure(t, meshlab(t, scenario+" --daemons oracle --seeds 1 --warmup 1s --duration 4s")).Daemons[0], ranges)
		})
	}
}

func TestAShortSoakHasEveryKindOfTrafficAndFault(t *testing.T) {
	cmd := meshlab(t, "soak --nodes 5 --warmup 5s --duration 20s --logs logs")
	r := measure(t, cmd)
	for _, c := range r.Daemons {
		expect(t, c, map[string][2]float64{
			"ipv4_delivery_percent": {10, 100}, "ipv6_delivery_percent": {10, 100}, "network_delivery_percent": {10, 100},
			"gateway_delivery_percent": {10, 100}, "power_cuts": {3, 3},
		})
	}
	ours, theirs := r.Daemons[0], r.Daemons[1]
	expect(t, ours, map[string][2]float64{"group_delivery_percent": {10, 100}, "reloads": {1, 3}, "reactive_percent": {1, 99}})
	if len(ours.Runs[0].Trends) != 8 || len(theirs.Runs[0].Trends) != 6 {
		t.Errorf("want four resources for meshd and three for babeld, on both kinds of node: %+v, %+v", ours.Runs[0].Trends, theirs.Runs[0].Trends)
	}
	for _, trend := range ours.Runs[0].Trends {
		if trend.Resource == "descriptors" && trend.NeverRestarted && !trend.Flat {
			t.Errorf("%+v", trend)
		}
	}
	if log, err := os.ReadFile(filepath.Join(cmd.Dir, "logs/soak-meshd-1/n0.log")); !bytes.Contains(log, []byte("starting")) {
		t.Errorf("log %q, error %v", log, err)
	}
}

func TestADaemonThatFailsDoesNotStopTheOthers(t *testing.T) {
	cmd := meshlab(t, "grid --daemons bird,meshd --nodes 4 --seeds 1 --warmup 0s --duration 1s --cuts 0")
	put(t, cmd, "bird", "#!/bin/sh\necho syntax error; exit 3\n")
	cmd.Env = append(cmd.Env, "PATH="+cmd.Dir)
	output, _ := cmd.CombinedOutput()
	for _, want := range []string{"Cold start", "bird ended early with seed 1", `(exit status 3) after printing "syntax error"`} {
		if !strings.Contains(string(output), want) || cmd.ProcessState.ExitCode() != 1 {
			t.Fatalf("want %q and status 1, got %v:\n%s", want, cmd.ProcessState, output)
		}
	}
}

// descendants lists the processes below one.
func descendants(pid string) (pids []string) {
	lists, _ := filepath.Glob("/proc/" + pid + "/task/*/children")
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(text)) {
			pids = append(append(pids, child), descendants(child)...)
		}
	}
	return pids
}

func TestCtrlCLeavesNothing(t *testing.T) {
	cmd := meshlab(t, "grid --nodes 4")
	var notes bytes.Buffer
	cmd.Stderr = &notes
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var pids []string
	err := lab.Wait(time.Minute, func() error {
		if pids = descendants(fmt.Sprint(cmd.Process.Pid)); len(pids) < 2+4*4 {
			return fmt.Errorf("only %d processes run", len(pids))
		}
		return nil
	})
	if err := errors.Join(err, cmd.Process.Signal(syscall.SIGINT)); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); err == nil || !strings.Contains(notes.String(), "interrupt") {
		t.Errorf("it ended with %v, saying %s", err, &notes)
	}
	pids = slices.DeleteFunc(pids, func(pid string) bool { _, err := os.Stat("/proc/" + pid); return err != nil })
	if files, err := os.ReadDir(cmd.Dir); len(pids)+len(files) > 0 || err != nil {
		t.Errorf("left: processes %v and files %v (%v)", pids, files, err)
	}
}

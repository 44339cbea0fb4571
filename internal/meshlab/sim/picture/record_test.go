package picture

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meshd/internal/meshlab/sim/scenario"
)

const movers = `
nodes = 12
seconds = 20.1
movement = { model = "waypoint", width_m = 700, height_m = 500, max_speed_mps = 20 }
[[node]]
names = 0
config.gateway.uplink = "eth0"
[[traffic]]
flows = 2
[[event]]
at_seconds = 12
action = "off"
names = 3
`

func parse(t testing.TB, text string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Parse("test.toml", []byte(text))
	check(t, err)
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func write(t *testing.T, s *scenario.Scenario) (page string, frames []frame, result scenario.Result) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "page.html")
	result, err := Write(t.Context(), file, s, 7, nil)
	check(t, err)
	text, err := os.ReadFile(file)
	check(t, err)
	_, data, _ := strings.Cut(string(text), `type="application/json">`)
	data, _, _ = strings.Cut(data, "<")
	var recording struct{ Frames []frame }
	check(t, json.Unmarshal([]byte(data), &recording))
	return string(text), recording.Frames, result
}

func TestRecordingChangesNothingAndRepeats(t *testing.T) {
	s := parse(t, movers)
	page, _, result := write(t, s)
	want, err := s.Play(t.Context(), 7, nil)
	check(t, err)
	if diff := cmp.Diff(want, result); diff != "" {
		t.Errorf("the figures differ from those of a plain run:\n%s", diff)
	}
	if again, _, _ := write(t, s); again != page {
		t.Error("the same seed gave another page")
	}
}

func TestTheComparisonIsARunWithFullTables(t *testing.T) {
	_, frames, _ := write(t, parse(t, movers))
	last := frames[len(frames)-1]
	s := parse(t, "baseline.full_tables = true"+movers)
	run := s.Start(7)
	if run.Step(s.Duration); last.Full != totalsOf(run) || last.Full == last.Ours {
		t.Errorf("the page has %+v beside %+v, and a run with full tables %+v", last.Full, last.Ours, totalsOf(run))
	}
}

func TestChangesAddUpToTheKernelsRoutes(t *testing.T) {
	s := parse(t, movers)
	_, frames, _ := write(t, s)
	run, table, removed := s.Start(7), map[[2]int]string{}, 0
	for _, f := range frames {
		var rows [][]int
		if f.Routes != nil {
			check(t, json.Unmarshal(f.Routes, &rows))
		}
		for _, row := range rows {
			key, values := [2]int(row), strings.Trim(fmt.Sprint(row[2:]), "[]")
			if table[key] == values {
				t.Fatalf("at %g s, row %v is no change", f.Time, row)
			}
			if table[key] = values; values == "" {
				removed++
			}
		}
		run.Step(time.Duration(f.Time*1000+0.5)*time.Millisecond - run.Now())
		for _, from := range run.Nodes {
			for _, to := range run.Nodes {
				want := ""
				if next := from.NextHop(to.Addr); next != nil {
					want = fmt.Sprint(next.Index)
				}
				// A kernel with no host route falls back on the default one.
				got, _, _ := strings.Cut(table[[2]int{from.Index, to.Index}], " ")
				if fallback, _, _ := strings.Cut(table[[2]int{from.Index, -1}], " "); got != want && (got != "" || fallback != want) {
					t.Fatalf("at %g s, %v reaches %v by %q, and the page says %q", f.Time, from, to, want, got)
				}
			}
		}
	}
	if run.Now() != s.Duration || removed < 10 {
		t.Errorf("the recording ends at %v, with %d routes removed", run.Now(), removed)
	}
}

func TestSteps(t *testing.T) {
	for _, c := range []struct {
		nodes          int
		duration, want time.Duration
	}{
		{2, time.Second, 250 * time.Millisecond}, {50, 150 * time.Second, 250 * time.Millisecond},
		{50, 151 * time.Second, 500 * time.Millisecond}, {500, 150 * time.Second, time.Second}, {258, 10 * time.Hour, time.Minute},
	} {
		if got, err := chooseStep(c.nodes, c.duration); got != c.want {
			t.Errorf("%d nodes for %v: got %v, %v, want %v", c.nodes, c.duration, got, err, c.want)
		}
	}
}

func TestAFailureLeavesTheFileAsItWas(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "page.html")
	check(t, os.WriteFile(file, []byte("old"), 0o600))
	for _, c := range []struct{ file, scenario, want string }{
		{file, "nodes = 501", "at most 500 nodes, and the scenario has 501"},
		{file, "nodes = 2\nseconds = 36001", "at most 10h0m0s of 2 nodes"},
		{dir, movers, "not a regular file"},
		{filepath.Join(dir, "missing", "page.html"), movers, `page.html": no such file or directory`},
		{filepath.Join(file, "page.html"), movers, "not a directory"},
	} {
		_, err := Write(t.Context(), c.file, parse(t, c.scenario), 1, func(time.Duration) { t.Fatalf("%s: the run began", c.want) })
		wantError(t, err, c.want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Write(ctx, file, parse(t, movers), 1, func(time.Duration) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("a canceled run gave %v", err)
	}
	text, _ := os.ReadFile(file)
	if entries, _ := os.ReadDir(dir); string(text) != "old" || len(entries) != 1 {
		t.Errorf("the file holds %.20q, among %v", text, entries)
	}
}

func TestARecordingStopsAtItsLimit(t *testing.T) {
	sh := newShow(parse(t, movers), 1)
	_, err := sh.record(t.Context(), time.Hour, time.Second, 80_000, nil)
	if wantError(t, err, "passed its limit of 0.08 MB at "); sh.ours.Now() > time.Minute {
		t.Errorf("it ran on until %v", sh.ours.Now())
	}
}

func TestReplacingKeepsALinkAndAMode(t *testing.T) {
	file, link := filepath.Join(t.TempDir(), "page.html"), filepath.Join(t.TempDir(), "link.html")
	check(t, errors.Join(os.WriteFile(file, nil, 0o600), os.Symlink(file, link)))
	_, err := Write(t.Context(), link, parse(t, "nodes = 2\nseconds = 1"), 1, nil)
	check(t, err)
	info, err := os.Stat(file)
	if check(t, err); info.Size() == 0 || info.Mode() != 0o600 {
		t.Errorf("the file has %d bytes and mode %v", info.Size(), info.Mode())
	}
}

func TestNamesCannotEndTheRecording(t *testing.T) {
	const name = "</script><!--<script>{{.Script}}"
	_, frames, _ := write(t, parse(t, fmt.Sprintf("title = %q\nnames = [%[1]q, 'b']\nseconds = 1", name)))
	if got := frames[0].Nodes[0].Name; got != name {
		t.Errorf("the name became %q", got)
	}
}

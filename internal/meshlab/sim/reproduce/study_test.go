package reproduce

import (
	"context"
	"encoding/csv"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/sim/scenario"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func plan(t *testing.T, o Options) *Study {
	t.Helper()
	s, err := Plan(o)
	check(t, err)
	return s
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(data)
}

func quietly(int, int) {}

// The verdicts are findings, so no test asks for one.
func TestTheQuickForm(t *testing.T) {
	t.Parallel()
	s, dir := plan(t, Options{Quick: true}), t.TempDir()
	check(t, s.Run(t.Context(), runtime.GOMAXPROCS(0), quietly))
	check(t, s.Write(dir))
	page, table := read(t, dir, PageFile), read(t, dir, tableFile)
	t.Log("\n" + table)

	for _, broken := range []string{"NaN", "Inf", "ZgotmplZ", "%!"} {
		if strings.Contains(page+table, broken) {
			t.Errorf("the report holds %s", broken)
		}
	}
	for _, c := range claims {
		if !strings.Contains(page, `<h2 id="`+c.Name+`">`) || !strings.Contains(table, "| "+c.Name+" ") {
			t.Errorf("%s is missing", c.Name)
		}
		for _, e := range c.experiments {
			for _, r := range e.rules {
				last := e.quick[len(e.quick)-1]
				ours, theirs := s.points[place{e.Name, r.variant, last}], s.points[place{e.Name, r.baseline, last}]
				if r.scope != trend && slices.EqualFunc(ours.runs, theirs.runs, func(a, b run) bool { return reflect.DeepEqual(a.Control, b.Control) }) {
					t.Errorf("%s: the baseline turns nothing off", r.label)
				}
			}
		}
	}

	rows, err := csv.NewReader(strings.NewReader(read(t, dir, runsFile))).ReadAll()
	check(t, err)
	if len(rows) != 1+len(s.points)*quickSeeds {
		t.Errorf("%d rows for %d points", len(rows), len(s.points))
	}
	cell := func(row []string, column string) string { return row[slices.Index(rows[0], column)] }
	for _, row := range rows[1:] {
		if cell(row, "loops") != "0" {
			t.Errorf("%s loops with seed %s", cell(row, "scenario"), cell(row, "seed"))
		}
	}
	last := rows[len(rows)-1]
	saved, err := scenario.Load(filepath.Join(dir, cell(last, "scenario")))
	check(t, err)
	again, err := saved.Play(t.Context(), quickSeeds, nil)
	check(t, err)
	if got, want := number(again.Control.SentBytes), cell(last, sent.column); got != want {
		t.Errorf("the saved scenario sends %s B/s, and its row says %s", got, want)
	}
}

func TestTheReportIsTheSameOnAnyNumberOfCores(t *testing.T) {
	t.Parallel()
	report := func(workers int) string {
		s, dir := plan(t, Options{Quick: true, Seeds: new(2), Only: []string{"ip-aomdv"}}), t.TempDir()
		check(t, s.Run(t.Context(), workers, quietly))
		check(t, s.Write(dir))
		return read(t, dir, PageFile) + read(t, dir, runsFile)
	}
	if report(1) != report(4) {
		t.Error("they differ")
	}
}

func TestTheFullFormStarts(t *testing.T) {
	t.Parallel()
	s := plan(t, Options{})
	for _, p := range s.order {
		if r := p.scenario.Start(1); len(r.Nodes) < 25 {
			t.Errorf("%s has only %d nodes", p.file, len(r.Nodes))
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if s.Run(ctx, 2, func(int, int) { t.Error("a run went on to its end") }) == nil {
		t.Error("a canceled study gave no error")
	}
}

func TestAReportThatCannotBeWrittenLeavesTheOldOne(t *testing.T) {
	t.Parallel()
	s, dir := plan(t, Options{Quick: true, Only: []string{"areas"}}), t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, runsFile), []byte("old"), 0o600))
	check(t, os.Mkdir(filepath.Join(dir, PageFile), 0o700))
	for _, err := range []error{s.CheckOutput(dir), s.Write(dir)} {
		if err == nil || !strings.HasSuffix(err.Error(), `report.html": it is not a regular file`) {
			t.Errorf("got %v", err)
		}
	}
	drafts, _ := filepath.Glob(filepath.Join(dir, ".*"))
	scenarios, _ := filepath.Glob(filepath.Join(dir, scenarioDir, "*"))
	if left := slices.Concat(drafts, scenarios); read(t, dir, runsFile) != "old" || len(left) > 0 {
		t.Errorf("it changed %s, or left %v", runsFile, left)
	}
}

func TestTheDocsHaveEveryComparison(t *testing.T) {
	t.Parallel()
	docs := read(t, "../../../../docs/papers.md")
	for _, c := range claims {
		for _, e := range c.experiments {
			for _, r := range e.rules {
				if !strings.Contains(docs, "| "+r.label+" ") {
					t.Errorf("%q is missing", r.label)
				}
			}
		}
	}
}

package reproduce

import (
	"context"
	"encoding/csv"
	"fmt"
	"html"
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
	const seeds = 2
	s, dir := plan(t, Options{Quick: true, Seeds: new(seeds)}), t.TempDir()
	check(t, s.Run(t.Context(), runtime.GOMAXPROCS(0), quietly))
	check(t, s.Write(dir))
	page, table := read(t, dir, PageFile), read(t, dir, tableFile)
	t.Log("\n" + table)

	for _, broken := range []string{"NaN", "Inf", "ZgotmplZ", "%!"} {
		if strings.Contains(page+table, broken) {
			t.Errorf("the report holds %s", broken)
		}
	}
	for _, c := range s.claims {
		if !strings.Contains(page, `<h2 id="`+c.Name+`">`) || !strings.Contains(table, "| "+c.Name+" ") {
			t.Errorf("%s is missing", c.Name)
		}
		for _, e := range c.experiments {
			_, section, _ := strings.Cut(page, "<h3>"+e.Name+"</h3>")
			section, _, _ = strings.Cut(section, "</details>")
			checkDescription(t, s, e, html.UnescapeString(section))
			checkRules(t, s, e, html.UnescapeString(section), table)
		}
	}

	rows, err := csv.NewReader(strings.NewReader(read(t, dir, runsFile))).ReadAll()
	check(t, err)
	if len(rows) != 1+len(s.points)*seeds {
		t.Errorf("%d rows for %d points", len(rows), len(s.points))
	}
	cell := func(row []string, column string) string { return row[slices.Index(rows[0], column)] }
	for _, row := range rows[1:] {
		if _, err := os.Stat(filepath.Join(dir, cell(row, "scenario"))); err != nil {
			t.Error(err)
		}
		if cell(row, "loops") != "0" {
			t.Errorf("%s loops with seed %s", cell(row, "scenario"), cell(row, "seed"))
		}
	}
	last := rows[len(rows)-1]
	saved, err := scenario.Load(filepath.Join(dir, cell(last, "scenario")))
	check(t, err)
	again, err := saved.Play(t.Context(), seeds, nil)
	check(t, err)
	if got, want := number(again.Control.SentBytes), cell(last, sent.column); got != want {
		t.Errorf("the saved scenario sends %s B/s, and its row says %s", got, want)
	}
}

// checkDescription compares an experiment's part of the page with the runs themselves.
func checkDescription(t *testing.T, s *Study, e experiment, section string) {
	t.Helper()
	first := s.runs(e, defaults.name, e.quick[0])[0]
	want := []string{fmt.Sprint("<dt>Nodes<dd>", first.Nodes), fmt.Sprint("<dt>Measured (s)<dd>", first.Seconds)}
	for reference, applies := range map[variant]bool{oracle: first.Group == nil, aodv: first.Unicast != nil} {
		switch {
		case !applies:
			want = append(want, fmt.Sprintf("Left out: routing by %s cannot carry", reference.routing))
		case !e.has(reference.name) || s.runs(e, reference.name, e.quick[0])[0].Routing != reference.routing:
			t.Errorf("%s was not run under %s", e.Name, reference.name)
		}
	}
	for _, text := range want {
		if !strings.Contains(section, text) {
			t.Errorf("%s does not say %q", e.Name, text)
		}
	}
}

func checkRules(t *testing.T, s *Study, e experiment, section, table string) {
	t.Helper()
	for _, r := range e.rules {
		last := e.quick[len(e.quick)-1]
		ours, theirs := s.runs(e, r.variant, last), s.runs(e, r.baseline, last)
		if r.scope != trend && slices.EqualFunc(ours, theirs, func(a, b run) bool { return reflect.DeepEqual(a.Control, b.Control) }) {
			t.Errorf("%s: the baseline turns nothing off", r.label)
		}
		if f := s.apply(e, r); !strings.Contains(section, f.Why()) || f.Verdict != held && !strings.Contains(table, f.Why()) {
			t.Errorf("%s: the verdict is not explained", r.label)
		}
	}
}

// The miniature is a strip, so that paths need relays and have a choice of them.
func TestTheQuickIPAOMDVSparesWeakRelays(t *testing.T) {
	t.Parallel()
	s := plan(t, Options{Quick: true, Only: []string{"ip-aomdv"}})
	spent := func(v variant) (points float64) {
		for seed := range uint64(quickSeeds) {
			result, err := s.points[place{"ip-aomdv-weak", v.name, 20}].scenario.Play(t.Context(), seed+1, nil)
			check(t, err)
			points += 15 - result.Energy.MeanLeftPercent
		}
		return points
	}
	ours, theirs := spent(ipAOMDV), spent(aOMDV)
	t.Log(ours, theirs)
	if ours > 0.8*theirs {
		t.Errorf("weak relays spent %.2f points of charge, and %.2f under plain AOMDV", ours, theirs)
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

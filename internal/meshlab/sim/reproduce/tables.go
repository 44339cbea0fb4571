package reproduce

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// WriteVerdicts writes Markdown that reads well on a terminal: the verdicts, the reasons for those that
// did not come out as the paper says, and the papers' own figures beside ours.
func (s *Study) WriteVerdicts(w io.Writer) error {
	beside := []string{"Defaults", "AODV", "Oracle"}
	verdicts := [][]string{append([]string{"Claim", "Comparison", "The paper", "Ours", "Baseline", "Difference, 95%", "Verdict"}, beside...)}
	figures := [][]string{append([]string{"A figure in a paper", "The paper", "Here"}, beside...)}
	var notes []string
	for _, c := range s.claims {
		findings := s.findings(c)
		whole := conclude(findings)
		verdicts = append(verdicts, []string{c.Name, whole.Tally(), 6: strings.ToUpper(whole.Verdict.String()), 9: ""})
		for _, f := range findings {
			verdicts = append(verdicts, append([]string{"", f.label, f.paper, f.Ours(), f.Baseline(), f.Difference(), f.Verdict.String()}, f.References...))
			if f.Verdict != held || f.oracleFails != nil {
				notes = append(notes, f.label+". "+f.Why())
			}
		}
		for _, e := range c.experiments {
			if absent := s.absent[e.Name]; absent != nil {
				notes = append(notes, fmt.Sprintf("In %s, %s.", e.Name, strings.Join(absent, ", and ")))
			}
			for _, p := range s.sideBySide(e) {
				figures = append(figures, append([]string{p.Label, p.Paper, p.Here}, p.References...))
			}
		}
	}
	parts := slices.Concat([]string{markdown(verdicts), s.form()}, legend)
	if notes != nil {
		parts = append(parts, "- "+strings.Join(notes, "\n- "))
	}
	if len(figures) > 1 {
		parts = append(parts, markdown(figures))
	}
	_, err := fmt.Fprintln(w, strings.Join(parts, "\n\n"))
	return err
}

// markdown lays out a table whose first row is its head.
func markdown(rows [][]string) string {
	widths, dashes := make([]int, len(rows[0])), make([]string, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
			dashes[i] = strings.Repeat("-", widths[i])
		}
	}
	var lines []string
	for _, row := range slices.Insert(rows, 1, dashes) {
		var line strings.Builder
		for i, cell := range row {
			fmt.Fprintf(&line, "| %-*s ", widths[i], cell)
		}
		lines = append(lines, line.String()+"|")
	}
	return strings.Join(lines, "\n")
}

func (s *Study) form() string {
	fewest, most := maxSeeds, minSeeds
	for _, c := range s.claims {
		for _, e := range c.experiments {
			fewest, most = min(fewest, e.seeds), max(most, e.seeds)
		}
	}
	count := fmt.Sprintf("%d runs, with seeds 1 to %d.", len(s.jobs()), most)
	if fewest < most {
		count = fmt.Sprintf("%d runs, with between %d and %d seeds for each experiment.", len(s.jobs()), fewest, most)
	}
	if s.quick {
		return count + " The quick form's networks are too small to judge the papers by."
	}
	return count
}

func (s *Study) writeRuns(w io.Writer) error {
	header := []string{"claim", "experiment", "variant", "variable", "value", "scenario", "seed"}
	for _, f := range columns {
		header = append(header, f.column)
	}
	rows := [][]string{append(header, "routing")}
	for _, c := range s.claims {
		for _, e := range c.experiments {
			for _, v := range e.variants {
				for _, value := range s.values(e) {
					file := s.points[place{e.Name, v.name, value}].file
					for _, r := range s.runs(e, v.name, value) {
						row := r.appendFigures(c.Name, e.Name, v.name, e.variable.column, number(value), file, fmt.Sprint(r.Seed))
						rows = append(rows, append(row, string(r.Routing)))
					}
				}
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// appendFigures leaves a cell empty where the run had nothing to measure.
func (r run) appendFigures(row ...string) []string {
	for _, f := range columns {
		cell := ""
		if f.needs.met(r) {
			cell = number(f.of(r))
		}
		row = append(row, cell)
	}
	return row
}

func number(n float64) string { return strconv.FormatFloat(math.Round(n*1000)/1000, 'f', -1, 64) }

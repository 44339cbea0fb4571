package reproduce

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

// WriteVerdicts writes a table that reads well on a terminal, and is also the Markdown of docs/papers.md.
func (s *Study) WriteVerdicts(w io.Writer) error {
	rows := [][7]string{{"Claim", "Comparison", "The paper", "Ours", "Baseline", "Difference, 95%", "Verdict"}, {}}
	for _, c := range s.claims {
		findings := s.findings(c)
		whole := conclude(findings)
		rows = append(rows, [7]string{c.Name, whole.Tally(), 6: strings.ToUpper(whole.Verdict.String())})
		for _, f := range findings {
			rows = append(rows, [7]string{"", f.label, f.paper, f.Ours(), f.Baseline(), f.Difference(), f.Verdict.String()})
		}
	}
	var widths [7]int
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
			rows[1][i] = strings.Repeat("-", widths[i])
		}
	}
	var b strings.Builder
	for _, row := range rows {
		for i, cell := range row {
			fmt.Fprintf(&b, "| %-*s ", widths[i], cell)
		}
		b.WriteString("|\n")
	}
	fmt.Fprintf(&b, "\n%s\n", s.form())
	_, err := io.WriteString(w, b.String())
	return err
}

func (s *Study) form() string {
	count := fmt.Sprintf("%d runs, with seeds 1 to %d.", s.seeds*len(s.order), s.seeds)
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
	rows := [][]string{header}
	for _, c := range s.claims {
		for _, e := range c.experiments {
			for _, v := range e.variants {
				for _, value := range s.values(e) {
					p := s.points[place{e.Name, v.name, value}]
					for _, r := range p.runs {
						rows = append(rows, r.appendFigures(c.Name, e.Name, v.name, e.variable.column, number(value), p.file, fmt.Sprint(r.Seed)))
					}
				}
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// appendFigures leaves a cell empty where the run had no data, or no batteries, to measure.
func (r run) appendFigures(row ...string) []string {
	for _, f := range columns {
		cell := number(f.of(r))
		switch f {
		case delivery, throughput:
			if r.data().Offered == 0 {
				cell = ""
			}
		case delay, hops, energy:
			if r.data().Delivered == 0 {
				cell = ""
			}
		case batteryLeft, lifetime:
			if r.Energy.Batteries == 0 {
				cell = ""
			}
		}
		row = append(row, cell)
	}
	return row
}

func number(n float64) string { return strconv.FormatFloat(math.Round(n*1000)/1000, 'f', -1, 64) }

package bench

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"
)

// crowdedPercent is the use of the machine beyond which daemons often wait for a CPU.
const crowdedPercent = 75

const unmeasured = "-"

// WriteText prints a table for each scenario.
func (r Report) WriteText(to io.Writer) error {
	var text strings.Builder
	for _, result := range r.Scenarios {
		result.writeFigures(&text)
		for _, c := range result.Daemons {
			for _, run := range c.Runs {
				run.writeTrends(&text)
				if run.Error != "" {
					fmt.Fprintf(&text, "%s ended early with seed %d: %s\n\n", c.Name, run.Seed, run.Error)
				}
			}
		}
	}
	if len(r.Scenarios) > 0 {
		versions := slices.Compact(slices.Sorted(maps.Values(r.Versions)))
		fmt.Fprintf(&text, "Costs are for each node. Linux %s, CPUs: %d; %s.\n", r.Kernel, r.CPUs, strings.Join(versions, "; "))
	}
	_, err := io.WriteString(to, text.String())
	return err
}

func (r Result) writeFigures(text *strings.Builder) {
	fmt.Fprintf(text, "%s: %d nodes, %g s after a warm-up of %g s", r.Name, r.Nodes, r.MeasuredSeconds, r.WarmupSeconds)
	if r.Cuts > 0 {
		fmt.Fprintf(text, ", cuts: %d", r.Cuts)
	}
	if seeds := r.seeds(); len(seeds) == 1 {
		fmt.Fprintf(text, "; seed %d\n", seeds[0])
	} else {
		fmt.Fprintf(text, "; median (range) of %d seeds\n", len(seeds))
	}
	rows := [][]string{{""}}
	for _, c := range r.Daemons {
		rows[0] = append(rows[0], c.Name)
	}
	for _, f := range figures {
		var cells []string
		for _, c := range r.Daemons {
			cells = append(cells, c.cell(f))
		}
		rows = appendMeasured(rows, f.label, cells...)
	}
	writeRows(text, rows)
	fmt.Fprintf(text, "The machine was %g%% busy", r.MachineBusyPercent)
	if r.MachineBusyPercent > crowdedPercent {
		text.WriteString(", which bends times and delivery. Run fewer labs at once, or fewer nodes")
	}
	text.WriteString(".\n\n")
}

func (c Column) cell(f figure) string {
	s, measured := c.Figures[f.name]
	if !measured {
		return unmeasured
	}
	cell := f.format(s.Median)
	if s.AtLeast {
		cell = ">=" + cell
	}
	if f.format(s.Min) != f.format(s.Max) {
		cell += fmt.Sprintf(" (%s-%s)", f.format(s.Min), f.format(s.Max))
	}
	return cell
}

func (f figure) format(value float64) string { return fmt.Sprintf("%.*f", f.decimals, value) }

func (r Run) writeTrends(text *strings.Builder) {
	if len(r.Trends) == 0 {
		return
	}
	rows := [][]string{{fmt.Sprintf("%s, seed %d: peak by quarter", r.Daemon, r.Seed), "nodes never restarted", "the others"}}
	for _, resource := range resources {
		rows = appendMeasured(rows, "  "+resource.label, r.trendCell(resource, true), r.trendCell(resource, false))
	}
	writeRows(text, rows)
	text.WriteString("\n")
}

func (r Run) trendCell(of resource, neverRestarted bool) (cell string) {
	i := slices.IndexFunc(r.Trends, func(t Trend) bool { return t.Resource == of.name && t.NeverRestarted == neverRestarted })
	if i < 0 {
		return unmeasured
	}
	for _, peak := range r.Trends[i].Peaks {
		cell += fmt.Sprintf("%-4s ", of.format(peak))
	}
	if r.Trends[i].Flat {
		return cell + "flat"
	}
	return cell + "GREW"
}

// appendMeasured leaves out a row that has no figure.
func appendMeasured(rows [][]string, label string, cells ...string) [][]string {
	if !slices.ContainsFunc(cells, func(cell string) bool { return cell != unmeasured }) {
		return rows
	}
	return append(rows, append([]string{label}, cells...))
}

func writeRows(text *strings.Builder, rows [][]string) {
	table := tabwriter.NewWriter(text, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush() // a Builder takes everything
}

// printable keeps another program's words from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}

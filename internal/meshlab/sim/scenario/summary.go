package scenario

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// Runs are the results of one scenario under one routing, with different seeds.
type Runs []Result

// WriteMeans writes the runs' mean figures in a few lines, each of which begins with the routing.
// The figure that matters most for each kind of traffic is also given for each seed.
func (runs Runs) WriteMeans(w io.Writer) error {
	var b strings.Builder
	row := func(label, format string, values ...any) {
		fmt.Fprintf(&b, "%-7s%-9s%s\n", runs[0].Routing, label, fmt.Sprintf(format, values...))
	}
	for _, kind := range []TrafficKind{Unicast, Gateway, Group} {
		if runs[0].delivery(kind) == nil {
			continue
		}
		of := func(figure func(*Delivery) float64) figures {
			return runs.each(func(r Result) float64 { return figure(r.delivery(kind)) })
		}
		percent := of(func(d *Delivery) float64 { return d.Percent })
		row(string(kind), "%.1f%% (%s), %.1f%% with a sound path, %.1f ms, %.2f hops", percent.mean(), percent.list(),
			of(func(d *Delivery) float64 { return d.ReachablePercent }).mean(),
			of(func(d *Delivery) float64 { return d.MeanDelayMs }).mean(), of(func(d *Delivery) float64 { return d.MeanHops }).mean())
		if kind != Group {
			row("  lost %", "%s", runs.parts(func(r Result) map[string]float64 {
				return percents(r.delivery(kind).LostByCause, r.delivery(kind).Offered)
			}))
		}
	}
	if runs[0].TCP != nil {
		goodput := runs.each(func(r Result) float64 { return r.TCP.GoodputKbit })
		row("tcp", "%.0f kbit/s (%s), worst transfer %.0f kbit/s, longest stall %.1f s", goodput.mean(), goodput.list(),
			runs.each(func(r Result) float64 { return r.TCP.WorstGoodputKbit }).mean(),
			runs.each(func(r Result) float64 { return r.TCP.LongestStallSeconds }).mean())
		row("  lost %", "%s", runs.parts(func(r Result) map[string]float64 { return percents(r.TCP.LostByCause, r.TCP.Packets) }))
	}
	if runs[0].Airtime != nil {
		row("air ms/s", "control %.2f, on gone links %.2f, %.0f%% busy; %s", runs.each(func(r Result) float64 { return r.Airtime.Control }).mean(),
			runs.each(func(r Result) float64 { return r.Airtime.OnGoneLinks }).mean(), runs.each(func(r Result) float64 { return r.Air.BusyPercent }).mean(),
			runs.parts(func(r Result) map[string]float64 { return r.Airtime.ByKind }))
	}
	if runs[0].Routing == Meshd {
		row("engine", "%.0f B/s, %.1f loops; modes %% %s", runs.each(func(r Result) float64 { return r.Control.SentBytes }).mean(),
			runs.each(func(r Result) float64 { return float64(r.Loops) }).mean(), runs.parts(func(r Result) map[string]float64 { return r.Modes }))
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// figures are one figure of each run.
type figures []float64

func (runs Runs) each(figure func(Result) float64) (all figures) {
	for _, r := range runs {
		all = append(all, figure(r))
	}
	return all
}

func (f figures) mean() (mean float64) {
	for _, figure := range f {
		mean += figure / float64(len(f))
	}
	return mean
}

func (f figures) list() string { return strings.Trim(fmt.Sprintf("%.0f", []float64(f)), "[]") }

// parts lists the means of a breakdown.
func (runs Runs) parts(breakdown func(Result) map[string]float64) string {
	means := map[string]float64{}
	for _, r := range runs {
		for name, amount := range breakdown(r) {
			means[name] += amount / float64(len(runs))
		}
	}
	return largestFirst(means)
}

func percents(counts map[string]int64, whole int64) map[string]float64 {
	shares := map[string]float64{}
	for name, count := range counts {
		shares[name] = ratio(100*float64(count), float64(whole))
	}
	return shares
}

// largestFirst leaves out what would show as 0.
func largestFirst(amounts map[string]float64) string {
	names := slices.Sorted(maps.Keys(amounts))
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(amounts[b], amounts[a]) })
	var parts []string
	for _, name := range names {
		if amounts[name] >= 0.005 {
			parts = append(parts, fmt.Sprintf("%s %.2f", name, amounts[name]))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}

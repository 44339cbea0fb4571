package reproduce

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// This file puts findings into words, for the page and the terminal alike.

const (
	notApplicable = "n/a"
	notMeasured   = "none"
)

var legend = []string{
	"Ours and the baseline are meshd's engine with and without a feature, under the same movement and traffic. " +
		"Beside them are meshd with no key set, AODV, and an oracle that knows every link and sends nothing. " +
		"A cell reads “" + notApplicable + "” where a routing cannot carry the traffic, and “" + notMeasured + "” where a run had no such figure.",
	"± is a 95% confidence interval by Student's t, from runs paired by seed, with no allowance for the number of comparisons. " +
		"A rule held if the whole interval meets it, and did not hold if none of it does. " +
		"If part of it does, we cannot tell; a feature with next to no effect gets that too. " +
		fmt.Sprintf("A setup in which the oracle delivers under %d%% proves nothing. A claim holds only if all its parts do.", oracleFloor),
}

func (c conclusion) Tally() string { return fmt.Sprintf("%d of %d parts held", c.held, c.parts) }

func (f finding) Label() string    { return f.label }
func (f finding) Paper() string    { return f.paper }
func (f finding) Ours() string     { return f.figure.format(f.ours) }
func (f finding) Baseline() string { return f.figure.format(f.theirs) }

// Difference is worked out from the two figures as they are printed, so that rounding cannot set it against them.
func (f finding) Difference() string {
	at := ""
	if f.scope == everywhere {
		at = " at " + list(f.values)
	}
	switch {
	case !f.measured():
		return notMeasured + at
	case f.difference == interval{}:
		return "no change" + at
	case math.IsNaN(f.difference.half):
		return "the baseline is 0" + at
	}
	ours, theirs := f.figure.round(f.ours), f.figure.round(f.theirs)
	change := ours - theirs
	if f.figure.relative {
		change *= 100 / theirs
	}
	return fmt.Sprintf("%+.*f ± %.*f%s%s", f.digits(), change, f.digits(), f.difference.half, f.figure.differenceUnit(), at)
}

// digits is how many decimals a difference gets.
func (f finding) digits() int {
	if f.figure.relative {
		return 1
	}
	return f.figure.decimals(f.theirs)
}

// Why gives the rule, and how the verdict follows from it.
func (f finding) Why() string {
	rule := "The rule: " + f.needs() + ". "
	fails := fmt.Sprintf("The oracle itself delivers under %d%% where “%s” is %s", oracleFloor, f.variable.label, list(f.oracleFails))
	switch {
	case f.Verdict == void:
		return rule + fails + ", so the setup is at fault and the comparison proves nothing."
	case f.oracleFails != nil:
		rule += fails + ", so that is left out. "
	}
	switch d := f.difference; {
	case !f.measured():
		return rule + "In some or all of the runs " + f.figure.needs.otherwise + ", so there is nothing to compare."
	case math.IsNaN(d.half):
		return rule + "The baseline is 0, so there is no percentage."
	case d == interval{}:
		return rule + "The two did exactly alike."
	default:
		meets := map[verdict]string{held: "all", unclear: "only part", failed: "none"}[f.Verdict]
		return rule + fmt.Sprintf("The difference lies between %+.2f and %+.2f%s, and %s of that meets it.", d.low(), d.high(), f.figure.differenceUnit(), meets)
	}
}

func (r rule) needs() string {
	good, bad := "above", "below"
	if r.figure.better == lower {
		good, bad = bad, good
	}
	side := good
	if amount := fmt.Sprintf("%g%s", math.Abs(r.margin), r.figure.differenceUnit()); r.margin > 0 {
		side = "over " + amount + " " + good
	} else if r.margin < 0 {
		side = "less than " + amount + " " + bad
	}
	return fmt.Sprintf("in %s, “%s” is %s %s", strings.ToLower(r.figure.label), r.variant, side, [...]string{
		overall:    "“" + r.baseline + "”, on average over the sweep",
		atHighest:  "“" + r.baseline + "” at the end of the sweep",
		everywhere: "“" + r.baseline + "” at every point of the sweep, of which the worst is shown",
		trend:      "its first value at the end of the sweep",
	}[r.scope])
}

func list(values []float64) string {
	var words []string
	for _, value := range values {
		words = append(words, number(value))
	}
	return strings.Join(words, " or ")
}

func (f *figure) format(value float64) string {
	if math.IsNaN(value) {
		return notMeasured
	}
	return strings.Replace(fmt.Sprintf("%.*f %s", f.decimals(value), value, f.unit), " %", "%", 1)
}

func (f *figure) round(value float64) float64 {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.*f", f.decimals(value), value), 64) // it has just been printed
	return rounded
}

// decimals gives a relative figure the four digits that show a tenth of a percent. Others are subtracted, so all get alike.
func (f *figure) decimals(value float64) int {
	switch {
	case !f.relative:
		return 1
	case value >= 1000 || value == 0:
		return 0
	}
	return 3 - int(math.Floor(math.Log10(value)))
}

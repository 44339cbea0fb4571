package reproduce

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// verdict is ordered, so that "and" is min and "or" is max.
type verdict int

const (
	failed verdict = iota
	unclear
	held
)

func (v verdict) String() string { return [...]string{"did not hold", "cannot tell", "held"}[v] }

// finding is a rule applied.
type finding struct {
	rule
	ours, theirs float64
	difference   interval
	Verdict      verdict
	at           string // the value that counted, if the rule looked at each
}

// compare pairs the samples by seed.
func (r rule) compare(ours, theirs []float64) finding {
	differences := make([]float64, len(ours))
	for i := range ours {
		if differences[i] = ours[i] - theirs[i]; r.figure.relative {
			differences[i] *= 100 / theirs[i]
		}
	}
	f := finding{rule: r, ours: estimate(ours).mean, theirs: estimate(theirs).mean, difference: estimate(differences)}
	// A baseline of 0 makes the interval NaN, which falls through to unclear.
	switch gain := f.gain(); {
	case gain.low() > r.margin:
		f.Verdict = held
	case gain.high() <= r.margin:
		f.Verdict = failed
	default:
		f.Verdict = unclear
	}
	return f
}

func (f finding) gain() interval {
	return interval{f.difference.mean * float64(f.figure.better), f.difference.half}
}

func (s *Study) apply(e experiment, r rule) finding {
	values := s.values(e)
	over := func(ours, theirs []float64) finding {
		return r.compare(s.samples(e, r.variant, r.figure, ours...), s.samples(e, r.baseline, r.figure, theirs...))
	}
	switch highest := values[len(values)-1:]; r.scope {
	case atHighest:
		return over(highest, highest)
	case trend:
		return over(highest, values[:1])
	case everywhere:
		var each []finding
		for i, value := range values {
			each = append(each, over(values[i:i+1], values[i:i+1]))
			each[i].at = fmt.Sprintf(" at %g", value)
		}
		return slices.MinFunc(each, func(a, b finding) int {
			return cmp.Or(cmp.Compare(a.Verdict, b.Verdict), cmp.Compare(a.gain().mean, b.gain().mean))
		})
	default:
		return over(values, values)
	}
}

func (s *Study) findings(c claim) (findings []finding) {
	for _, e := range c.experiments {
		for _, r := range e.rules {
			findings = append(findings, s.apply(e, r))
		}
	}
	return findings
}

// conclusion is the verdict on a whole claim, which holds only if all of its parts do.
type conclusion struct {
	Verdict     verdict
	held, parts int
}

func conclude(findings []finding) conclusion {
	var parts []verdict
	for _, f := range findings {
		if last := len(parts) - 1; f.or {
			parts[last] = max(parts[last], f.Verdict)
		} else {
			parts = append(parts, f.Verdict)
		}
	}
	c := conclusion{Verdict: slices.Min(parts), parts: len(parts)}
	for _, part := range parts {
		if part == held {
			c.held++
		}
	}
	return c
}

func (c conclusion) Tally() string { return fmt.Sprintf("%d of %d parts held", c.held, c.parts) }

func (f finding) Label() string    { return f.label }
func (f finding) Paper() string    { return f.paper }
func (f finding) Ours() string     { return f.figure.format(f.ours) }
func (f finding) Baseline() string { return f.figure.format(f.theirs) }

func (f finding) Difference() string {
	switch d := f.difference; {
	case d == interval{}:
		return "none at all" + f.at
	case math.IsNaN(d.half):
		return "a baseline is 0" + f.at
	default:
		digits := decimals(max(math.Abs(d.mean), d.half) * 10)
		return fmt.Sprintf("%+.*f ± %.*f%s%s", digits, d.mean, digits, d.half, f.figure.differenceUnit(), f.at)
	}
}

// Needs puts the rule into words.
func (r rule) Needs() string {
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
	return fmt.Sprintf("%s: “%s” is %s %s", r.figure.label, r.variant, side, [...]string{
		overall:    "“" + r.baseline + "”, on average over the sweep",
		atHighest:  "“" + r.baseline + "” at the end of the sweep",
		everywhere: "“" + r.baseline + "” at every point of the sweep",
		trend:      "its first value at the end of the sweep",
	}[r.scope])
}

func (f *figure) format(value float64) string {
	return strings.Replace(fmt.Sprintf("%.*f %s", decimals(value), value, f.unit), " %", "%", 1)
}

// decimals gives about three significant digits.
func decimals(value float64) int {
	switch {
	case value >= 100:
		return 0
	case value >= 10:
		return 1
	}
	return 2
}

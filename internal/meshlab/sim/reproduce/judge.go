package reproduce

import (
	"cmp"
	"math"
	"slices"
)

// verdict is ordered, so that the worst of several is their min.
type verdict int

const (
	failed verdict = iota
	void
	unclear
	held
)

func (v verdict) String() string {
	return [...]string{"did not hold", "proves nothing", "cannot tell", "held"}[v]
}

// oracleFloor is the percentage of packets that the oracle must deliver. Under it the network is split or overloaded
// whatever routes it, and two variants would only be compared on how they fail.
const oracleFloor = 50

// finding is a rule applied.
type finding struct {
	rule
	ours, theirs float64
	difference   interval
	Verdict      verdict
	References   []string // the same figure of each, at the same values as ours

	variable    variable
	values      []float64 // those that ours is the mean of
	oracleFails []float64 // the values in the rule's scope at which it does
}

// compare pairs the samples by seed.
func (r rule) compare(ours, theirs []float64) finding {
	f := finding{rule: r, ours: estimate(ours).mean, theirs: estimate(theirs).mean, difference: difference(ours, theirs)}
	if r.figure.relative {
		f.difference = percentChange(ours, theirs)
	}
	// A missing figure, or a baseline of 0, makes the interval NaN, which falls through to unclear.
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

func (f finding) measured() bool { return !math.IsNaN(f.ours) && !math.IsNaN(f.theirs) }

// apply leaves out the values at which the oracle fails. If that leaves too few, it compares at all, and proves nothing.
func (s *Study) apply(e experiment, r rule) finding {
	values := s.values(e)
	switch highest := values[len(values)-1]; r.scope {
	case atHighest:
		values = []float64{highest}
	case trend:
		values = []float64{values[0], highest}
	case overall, everywhere:
	}
	var sound, fails []float64
	for _, value := range values {
		if e.has(oracle.name) && estimate(s.samples(e, oracle.name, delivery, value)).mean < oracleFloor {
			fails = append(fails, value)
		} else {
			sound = append(sound, value)
		}
	}
	proves := sound != nil && (r.scope != trend || fails == nil)
	if proves {
		values = sound
	}
	f := s.applyAt(e, r, values)
	if !proves {
		f.Verdict = void
	}
	f.variable, f.oracleFails = e.variable, fails
	f.References = e.besideEach(func(reference string) string {
		return r.figure.format(estimate(s.samples(e, reference, r.figure, f.values...)).mean)
	})
	return f
}

func (s *Study) applyAt(e experiment, r rule, values []float64) finding {
	over := func(ours, theirs []float64) finding {
		f := r.compare(s.samples(e, r.variant, r.figure, ours...), s.samples(e, r.baseline, r.figure, theirs...))
		f.values = ours
		return f
	}
	switch r.scope {
	case trend:
		return over(values[1:], values[:1])
	case everywhere:
		var each []finding
		for value := range slices.Chunk(values, 1) {
			each = append(each, over(value, value))
		}
		return slices.MinFunc(each, func(a, b finding) int {
			return cmp.Or(cmp.Compare(a.Verdict, b.Verdict), cmp.Compare(a.gain().mean, b.gain().mean))
		})
	default:
		return over(values, values)
	}
}

// besideEach has a cell for each reference.
func (e experiment) besideEach(cell func(reference string) string) (cells []string) {
	for _, v := range references {
		if e.has(v.name) {
			cells = append(cells, cell(v.name))
		} else {
			cells = append(cells, notApplicable)
		}
	}
	return cells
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
	c, best := conclusion{Verdict: held, parts: len(findings)}, failed
	for _, f := range findings {
		c.Verdict, best = min(c.Verdict, f.Verdict), max(best, f.Verdict)
		if f.Verdict == held {
			c.held++
		}
	}
	if c.Verdict == void && best > void { // another part does prove something
		c.Verdict = unclear
	}
	return c
}

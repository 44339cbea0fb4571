package reproduce

import (
	"math"
	"testing"
)

func TestCriticalTMatchesThePrintedTables(t *testing.T) {
	t.Parallel()
	for freedom, want := range map[int]float64{1: 12.706, 2: 4.303, 4: 2.776, 9: 2.262, 30: 2.042, 999: 1.962} {
		if got := criticalT(freedom); math.Abs(got-want) > 0.001 {
			t.Errorf("%d degrees of freedom: got %.4f, want %g", freedom, got, want)
		}
	}
}

func TestAVerdictNeedsTheWholeInterval(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule         rule
		ours, theirs []float64
		difference   string
		want         verdict
	}{
		// The seeds differ far more than the variants do, which pairing takes out.
		{rule{figure: delivery}, []float64{14, 55, 96}, []float64{10, 50, 90}, "+5.0 ± 2.5 points", held},
		{rule{figure: delivery}, []float64{10, 50, 90}, []float64{14, 55, 96}, "-5.0 ± 2.5 points", failed},
		{rule{figure: delivery}, []float64{11, 52, 93}, []float64{10, 50, 90}, "+2.0 ± 2.5 points", unclear},
		{rule{figure: delivery}, []float64{90, 80}, []float64{90, 80}, "none at all", failed},
		{rule{figure: delivery, margin: asGood}, []float64{89, 79}, []float64{90, 80}, "-1.0 ± 0.0 points", held},
		{rule{figure: sent, margin: farFewer}, []float64{30, 60}, []float64{100, 200}, "-70 ± 0%", held},
		{rule{figure: sent, margin: farFewer}, []float64{60, 120}, []float64{100, 200}, "-40 ± 0%", failed},
		{rule{figure: throughput}, []float64{5, 6}, []float64{0, 3}, "a baseline is 0", unclear},
	} {
		if f := c.rule.compare(c.ours, c.theirs); f.Verdict != c.want || f.Difference() != c.difference {
			t.Errorf("%v against %v: got %s, %v; want %s, %v", c.ours, c.theirs, f.Difference(), f.Verdict, c.difference, c.want)
		}
	}
}

func TestARuleLooksOnlyAtItsScope(t *testing.T) {
	t.Parallel()
	s := &Study{seeds: 2, points: map[place]*point{}}
	e := experiment{full: []float64{1, 2, 3}}
	for variant, periods := range map[string][]float64{"on": {9, 16, 5}, "off": {10, 10, 13}} {
		for i, seconds := range periods {
			var r run
			r.PeriodSeconds = seconds
			s.points[place{"", variant, e.full[i]}] = &point{runs: []run{r, r}}
		}
	}
	for scope, want := range map[scope]string{
		overall: "-1.0 ± 0.0 s", atHighest: "-8.0 ± 0.0 s", everywhere: "+6.0 ± 0.0 s at 2", trend: "-5.0 ± 0.0 s",
	} {
		if got := s.apply(e, rule{figure: period, variant: "on", baseline: "off", scope: scope}).Difference(); got != want {
			t.Errorf("scope %d: got %s, want %s", scope, got, want)
		}
	}
}

func TestAClaimHoldsOnlyIfEachPartDoes(t *testing.T) {
	t.Parallel()
	and := func(v verdict) finding { return finding{Verdict: v} }
	or := func(v verdict) finding { return finding{rule: rule{or: true}, Verdict: v} }
	for want, findings := range map[conclusion][]finding{
		{held, 2, 2}:    {and(failed), or(held), and(held)},
		{unclear, 1, 2}: {and(held), and(failed), or(unclear)},
		{failed, 1, 3}:  {and(unclear), and(failed), and(held)},
	} {
		if got := conclude(findings); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

package reproduce

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/sim/scenario"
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
		{rule{figure: delivery}, []float64{90, 80}, []float64{90, 80}, "no change", failed},
		{rule{figure: delivery, margin: asGood}, []float64{89, 79}, []float64{90, 80}, "-1.0 ± 0.0 points", held},
		{rule{figure: sent, margin: farFewer}, []float64{30, 60}, []float64{100, 200}, "-70.0 ± 0.0%", held},
		{rule{figure: sent, margin: farFewer}, []float64{60, 120}, []float64{100, 200}, "-40.0 ± 0.0%", failed},
		{rule{figure: throughput}, []float64{5, 6}, []float64{0, 0}, "the baseline is 0", unclear},
		// The mean of the seeds' own ratios would be +22%, beside a figure that fell.
		{rule{figure: throughput}, []float64{200, 800, 850}, []float64{100, 1000, 1000}, "-11.9 ± 35.5%", unclear},
	} {
		if f := c.rule.compare(c.ours, c.theirs); f.Verdict != c.want || f.Difference() != c.difference {
			t.Errorf("%v against %v: got %s, %v; want %s, %v", c.ours, c.theirs, f.Difference(), f.Verdict, c.difference, c.want)
		}
	}
}

func TestADifferenceCanBeWorkedOutFromTheTwoColumns(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	scan := func(text string) (n float64) {
		_, err := fmt.Sscanf(text, "%f", &n)
		check(t, err)
		return n
	}
	for range 500 {
		size := math.Pow(10, 5*random.Float64()-1)
		draw := func() []float64 { return []float64{size * (1 + random.Float64()), size * (1 + random.Float64())} }
		f := rule{figure: columns[random.IntN(len(columns))]}.compare(draw(), draw())
		want := scan(f.Ours()) - scan(f.Baseline())
		if f.figure.relative {
			want *= 100 / scan(f.Baseline())
		}
		if got := scan(f.Difference()); math.Abs(got-want) > 0.0501 || math.Abs(got-f.difference.mean) > 0.3 {
			t.Fatalf("%s against %s: %s, from %g", f.Ours(), f.Baseline(), f.Difference(), f.difference.mean)
		}
	}
}

// invented is a study of one experiment, at the values 1, 2 and 3, whose two seeds both come out as given.
func invented(results map[string][3]scenario.Result) (*Study, experiment) {
	s := &Study{points: map[place]*point{}}
	e := experiment{variable: load, full: []float64{1, 2, 3}, seeds: 2}
	for name, each := range results {
		e.variants = append(e.variants, variant{name: name})
		for i, result := range each {
			s.points[place{"", name, e.full[i]}] = &point{runs: []run{{result}, {result}}}
		}
	}
	return s, e
}

func delivering(percents ...float64) (results [3]scenario.Result) {
	for i, percent := range percents {
		results[i].Unicast = &scenario.Delivery{Offered: 1, Percent: percent}
	}
	return results
}

func TestARuleLooksOnlyAtItsScope(t *testing.T) {
	t.Parallel()
	s, e := invented(map[string][3]scenario.Result{"on": delivering(11, 4, 15), "off": delivering(10, 10, 7), aodv.name: delivering(20, 30, 70)})
	for scope, want := range map[scope][2]string{
		overall: {"+1.0 ± 0.0 points", "40.0%"}, atHighest: {"+8.0 ± 0.0 points", "70.0%"},
		everywhere: {"-6.0 ± 0.0 points at 2", "30.0%"}, trend: {"+5.0 ± 0.0 points", "70.0%"},
	} {
		f := s.apply(e, rule{figure: delivery, variant: "on", baseline: "off", scope: scope})
		if f.Difference() != want[0] || !slices.Equal(f.References, []string{notApplicable, want[1], notApplicable}) {
			t.Errorf("scope %d: got %s beside %v, want %v", scope, f.Difference(), f.References, want)
		}
	}
}

func TestASetupInWhichTheOracleFailsProvesNothing(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		oracle    [3]scenario.Result
		scope     scope
		want      verdict
		ours, why string
	}{
		{delivering(99, 99, 99), overall, held, "50.0%", "lies between +10.00 and +10.00 points, and all of that meets it"},
		{delivering(99, 99, 9), overall, failed, "30.0%", "is 3, so that is left out"},
		{delivering(9, 9, 99), everywhere, held, "90.0%", "is 1 or 2, so that is left out"},
		{delivering(9, 9, 9), overall, void, "50.0%", "is 1 or 2 or 3, so the setup is at fault"},
		{delivering(9, 9, 9), everywhere, void, "20.0%", "proves nothing"},
		{delivering(99, 99, 9), atHighest, void, "90.0%", "is 3, so the setup is at fault"},
		{delivering(9, 99, 99), trend, void, "90.0%", "is 1, so the setup is at fault"},
	} {
		s, e := invented(map[string][3]scenario.Result{"on": delivering(20, 40, 90), "off": delivering(30, 45, 45), oracle.name: c.oracle})
		f := s.apply(e, rule{figure: delivery, variant: "on", baseline: "off", scope: c.scope})
		if f.Verdict != c.want || f.Ours() != c.ours || !strings.Contains(f.Why(), c.why) {
			t.Errorf("got %s, %v: %s\nwant %s, %v: %s", f.Ours(), f.Verdict, f.Why(), c.ours, c.want, c.why)
		}
	}
}

func TestNoFigureIsGivenForWhatDidNotHappen(t *testing.T) {
	t.Parallel()
	lasted := scenario.Result{Seconds: 100, Unicast: &scenario.Delivery{Offered: 5}, Energy: scenario.Energy{Batteries: 1, MeanJoules: 1}}
	flat := lasted
	flat.Energy.FirstFlatSeconds = new(40.0)
	s, e := invented(map[string][3]scenario.Result{"on": {flat, flat, lasted}, "off": {flat, flat, flat}})

	f := s.apply(e, rule{figure: lifetime, variant: "on", baseline: "off"})
	if f.Verdict != unclear || f.Ours() != notMeasured || f.Baseline() != "40.00 s" || !strings.Contains(f.Why(), "no battery went flat") {
		t.Errorf("%s against %s, %v: %s", f.Ours(), f.Baseline(), f.Verdict, f.Why())
	}
	if series := s.plot(e, lifetime).Series; len(series[0].Marks)+len(series[1].Marks) != 5 {
		t.Errorf("five points have a flat battery, and the plot is %v", series)
	}
	for _, missing := range []*figure{delay, hops, energy, period} {
		if series := s.plot(e, missing).Series; series != nil {
			t.Errorf("%s is plotted: %v", missing.column, series)
		}
	}
	for i, cell := range (run{lasted}).appendFigures() {
		if missing := slices.Contains([]*figure{lifetime, delay, hops, energy, period}, columns[i]); missing != (cell == "") {
			t.Errorf("%s is %q", columns[i].column, cell)
		}
	}
}

func TestAPublishedFigureStandsBesideOurs(t *testing.T) {
	t.Parallel()
	s, e := invented(map[string][3]scenario.Result{"on": delivering(90, 80, 40), oracle.name: delivering(99, 99, 96)})
	e.published = []published{
		{"mean", 86.89, "on", delivery, nil, nil},
		{"fall", -29, "on", delivery, []float64{3}, []float64{1}},
		{"at a value that was not run", 50, "on", delivery, []float64{4}, nil},
	}
	const want = "[{mean 86.9% 70.0 ± 0.0% [n/a n/a 98.0%]} {fall -29.0 points -50.0 ± 0.0 points [n/a n/a -3.0 points]}]"
	if got := fmt.Sprint(s.sideBySide(e)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAClaimHoldsOnlyIfEachPartDoes(t *testing.T) {
	t.Parallel()
	for want, verdicts := range map[conclusion][]verdict{
		{held, 2, 2}:    {held, held},
		{unclear, 1, 2}: {held, unclear},
		{failed, 1, 4}:  {unclear, failed, void, held},
		{unclear, 2, 3}: {held, void, held},
		{void, 0, 2}:    {void, void},
	} {
		var findings []finding
		for _, v := range verdicts {
			findings = append(findings, finding{Verdict: v})
		}
		if got := conclude(findings); got != want {
			t.Errorf("%v: got %+v, want %+v", verdicts, got, want)
		}
	}
}

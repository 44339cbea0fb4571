package reproduce

import (
	"fmt"
	"math"
	"strings"
)

// The plot's frame, in the units of the viewBox in page.html.
const (
	plotLeft, plotRight = 52.0, 350.0
	plotTop, plotBottom = 12.0, 196.0
	plotInset           = 22.0 // from the frame to the first and last value
	// Each series is shifted sideways by this much, so that intervals do not hide each other.
	dodge = 4.0
)

// plot is a figure against an experiment's variable, laid out for the page.
type plot struct {
	Title, Variable string
	XTicks, YTicks  []tick
	Series          []series
}

type tick struct {
	At    float64
	Label string
}

type series struct {
	Line  string
	Marks []mark
}

type mark struct {
	X, Y, Low, High float64
	Tip             string
}

// plot leaves out a mark where a run has no such figure. With no marks at all, it has no Series.
func (s *Study) plot(e experiment, f *figure) plot {
	values := s.values(e)
	estimates := make([][]interval, len(e.variants))
	least, most := math.Inf(1), math.Inf(-1)
	for i, v := range e.variants {
		for _, value := range values {
			at := estimate(s.samples(e, v.name, f, value))
			estimates[i] = append(estimates[i], at)
			if !math.IsNaN(at.mean) {
				least, most = min(least, at.low()), max(most, at.high())
			}
		}
	}
	p := plot{Title: fmt.Sprintf("%s (%s)", f.label, f.unit), Variable: e.variable.label}
	if least > most {
		return p
	}
	// An interval may reach past what the figure can be, and is cut off there.
	if least = max(least, 0); f.unit == "%" {
		most = min(most, 100)
	} else {
		least = 0
	}
	levels := roundLevels(least, most)
	y := func(level float64) float64 {
		return scale(level, levels[0], levels[len(levels)-1], plotBottom, plotTop)
	}
	x := func(value float64) float64 {
		return scale(value, values[0], values[len(values)-1], plotLeft+plotInset, plotRight-plotInset)
	}

	for _, level := range levels {
		p.YTicks = append(p.YTicks, tick{y(level), number(level)})
	}
	for _, value := range values {
		p.XTicks = append(p.XTicks, tick{x(value), number(value)})
	}
	for i, v := range e.variants {
		var line strings.Builder
		var marks []mark
		for j, at := range estimates[i] {
			if math.IsNaN(at.mean) {
				continue
			}
			m := mark{x(values[j]) + dodge*(float64(i)-float64(len(e.variants)-1)/2), y(at.mean), y(at.low()), y(at.high()),
				fmt.Sprintf("%s at %g: %s ± %s", v.name, values[j], f.format(at.mean), f.format(at.half))}
			marks = append(marks, m)
			fmt.Fprintf(&line, "%g,%g ", m.X, m.Y)
		}
		p.Series = append(p.Series, series{line.String(), marks})
	}
	return p
}

// scale maps a value onto whole units between two ends, and no further.
func scale(value, first, last, from, to float64) float64 {
	share := 0.5
	if last > first {
		share = min(max((value-first)/(last-first), 0), 1)
	}
	return math.Round(from + share*(to-from))
}

// roundLevels returns a few evenly spaced round numbers that span a range.
func roundLevels(least, most float64) (levels []float64) {
	if most-least < 0.01 {
		least = max(most-1, 0)
		most = max(most, least+1)
	}
	step := math.Pow(10, math.Floor(math.Log10((most-least)/5)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (most-least)/step > 5 {
			step *= factor
		}
	}
	for i := math.Floor(least / step); i <= math.Ceil(most/step); i++ {
		levels = append(levels, i*step)
	}
	return levels
}

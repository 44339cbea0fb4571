package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// sideBySide is a published number, with ours and the references'.
type sideBySide struct {
	Label, Paper, Here string
	References         []string
}

// sideBySide leaves out the numbers that belong to a value which was not run.
func (s *Study) sideBySide(e experiment) (rows []sideBySide) {
	values := s.values(e)
	for _, p := range e.published {
		if slices.ContainsFunc(slices.Concat(p.at, p.since), func(value float64) bool { return !slices.Contains(values, value) }) {
			continue
		}
		if p.at == nil {
			p.at = values
		}
		measure := func(variant string) interval {
			samples := s.samples(e, variant, p.figure, p.at...)
			if p.since != nil {
				return difference(samples, s.samples(e, variant, p.figure, p.since...))
			}
			return estimate(samples)
		}
		here := measure(p.variant)
		row := sideBySide{p.label, p.format(p.value), p.format(here.mean), e.besideEach(func(reference string) string {
			return p.format(measure(reference).mean)
		})}
		if !math.IsNaN(here.mean) {
			unit := strings.IndexAny(row.Here, " %")
			row.Here = fmt.Sprintf("%s ± %.*f%s", row.Here[:unit], p.figure.decimals(here.mean), here.half, row.Here[unit:])
		}
		rows = append(rows, row)
	}
	return rows
}

func (p published) format(value float64) string {
	if p.since == nil || math.IsNaN(value) {
		return p.figure.format(value)
	}
	return fmt.Sprintf("%+.*f%s", p.figure.decimals(value), value, p.figure.differenceUnit())
}

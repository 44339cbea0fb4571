package reproduce

import (
	_ "embed"
	"html/template"
	"io"
	"slices"

	"meshd/internal/meshlab/sim/scenario"
)

//go:embed page.html
var pageText string

type page struct {
	Form, Example string
	Legend        []string
	Claims        []claimSection
}

type claimSection struct {
	claim
	conclusion
	Experiments []experimentSection
}

type experimentSection struct {
	experiment
	Facts     []scenario.Fact
	Absent    []string
	Variants  []string
	Published []sideBySide
	Plots     []plot
	Findings  []finding
	Loops     int
	// The last scenario of the first variant stands for the rest.
	File, Scenario string
}

func (s *Study) writePage(w io.Writer) error {
	t, err := template.New(PageFile).Parse(pageText)
	if err != nil {
		return err
	}
	p := page{Form: s.form(), Example: s.order[0].file, Legend: legend}
	for _, c := range s.claims {
		section := claimSection{claim: c, conclusion: conclude(s.findings(c))}
		for _, e := range c.experiments {
			section.Experiments = append(section.Experiments, s.section(e))
		}
		p.Claims = append(p.Claims, section)
	}
	return t.Execute(w, p)
}

func (s *Study) section(e experiment) experimentSection {
	values := s.values(e)
	shown := s.points[place{e.Name, e.variants[0].name, values[len(values)-1]}]
	section := experimentSection{experiment: e, File: shown.file, Scenario: shown.text,
		Facts: s.facts(e), Absent: s.absent[e.Name], Published: s.sideBySide(e)}
	for _, v := range e.variants {
		section.Variants = append(section.Variants, v.name)
		for _, value := range values {
			for _, r := range s.runs(e, v.name, value) {
				section.Loops += r.Loops
			}
		}
	}
	for _, f := range e.figures {
		section.Plots = append(section.Plots, s.plot(e, f))
	}
	for _, r := range e.rules {
		section.Findings = append(section.Findings, s.apply(e, r))
	}
	return section
}

// facts describes what was run. Where the sweep changes a fact, it has each of its values.
func (s *Study) facts(e experiment) (facts []scenario.Fact) {
	seen := map[scenario.Fact]bool{}
	for _, value := range s.values(e) {
		for _, fact := range s.points[place{e.Name, defaults.name, value}].scenario.Facts() {
			i := slices.IndexFunc(facts, func(f scenario.Fact) bool { return f.Name == fact.Name })
			if i < 0 {
				facts = append(facts, fact)
			} else if !seen[fact] {
				facts[i].Value += ", " + fact.Value
			}
			seen[fact] = true
		}
	}
	return append(facts, scenario.Fact{Name: "Seeds", Value: number(float64(e.seeds))})
}

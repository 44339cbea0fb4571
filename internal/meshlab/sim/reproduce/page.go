package reproduce

import (
	_ "embed"
	"html/template"
	"io"
)

//go:embed page.html
var pageText string

type page struct {
	Form, Example string
	Quick         bool
	Claims        []claimSection
}

type claimSection struct {
	claim
	conclusion
	Experiments []experimentSection
}

type experimentSection struct {
	experiment
	Variants []string
	Plots    []plot
	Findings []finding
	Loops    int
	// The last scenario of the first variant stands for the rest.
	File, Scenario string
}

func (s *Study) writePage(w io.Writer) error {
	t, err := template.New(PageFile).Parse(pageText)
	if err != nil {
		return err
	}
	p := page{Form: s.form(), Example: s.order[0].file, Quick: s.quick}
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
	section := experimentSection{experiment: e, File: shown.file, Scenario: shown.text}
	for _, v := range e.variants {
		section.Variants = append(section.Variants, v.name)
		for _, value := range values {
			for _, r := range s.points[place{e.Name, v.name, value}].runs {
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

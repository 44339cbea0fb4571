package reproduce

import (
	"cmp"
	"context"
	"embed"
	"fmt"
	"slices"
	"strings"
	"sync"
	"text/template"

	"meshd/internal/meshlab/sim/scenario"
)

// The number of seeds. An interval needs two.
const (
	quickSeeds         = 3
	minSeeds, maxSeeds = 2, 1000
)

//go:embed setups/*.tmpl
var setups embed.FS

// Options choose what to run.
type Options struct {
	Quick bool
	Seeds *int     // nil for each experiment's own number
	Only  []string // claims; none means all
}

// Check refuses options that make no study.
func (o Options) Check() error {
	if o.Seeds != nil && (*o.Seeds < minSeeds || *o.Seeds > maxSeeds) {
		return fmt.Errorf("--seeds %d: allowed: from %d to %d", *o.Seeds, minSeeds, maxSeeds)
	}
	var names []string
	for _, c := range claims {
		names = append(names, c.Name)
	}
	for _, name := range o.Only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("--only: no claim is named %q; allowed: %s", name, strings.Join(names, ", "))
		}
	}
	return nil
}

// Study is the chosen claims' scenarios and, once it has run, their results.
type Study struct {
	quick  bool
	claims []claim // each experiment with the seeds that it gets, and the references that can carry its traffic
	points map[place]*point
	order  []*point // each once, though experiments may share one
	// absent says, by experiment, why references were left out.
	absent map[string][]string
}

// place is where a point lies in an experiment.
type place struct {
	experiment, variant string
	value               float64
}

// point is one scenario under one routing.
type point struct {
	file, text string
	routing    scenario.Routing
	scenario   *scenario.Scenario
	runs       []run // the first has seed 1
}

// Plan writes out and checks every scenario.
func Plan(o Options) (*Study, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	s := &Study{quick: o.Quick, points: map[place]*point{}, absent: map[string][]string{}}
	templates, err := template.New("").Funcs(s.templateFunctions()).ParseFS(setups, "setups/*.tmpl")
	if err != nil {
		return nil, err
	}
	for _, c := range claims {
		if len(o.Only) > 0 && !slices.Contains(o.Only, c.Name) {
			continue
		}
		c.experiments = slices.Clone(c.experiments)
		for i := range c.experiments {
			e := &c.experiments[i]
			if o.Seeds != nil {
				e.seeds = *o.Seeds
			} else if o.Quick {
				e.seeds = quickSeeds
			}
			if err := s.add(templates, e); err != nil {
				return nil, err
			}
		}
		s.claims = append(s.claims, c)
	}
	return s, nil
}

func (s *Study) templateFunctions() template.FuncMap {
	return template.FuncMap{
		"size": func(full, quick any) any {
			if s.quick {
				return quick
			}
			return full
		},
		// No paper says how far its radios sense a carrier, so all get the proportion that ns-2 has by default.
		"reach": func(meters float64) string {
			return fmt.Sprintf("radio.range_m = %g\nradio.sense_range_m = %g\nradio.readings = \"driver\"", meters, meters*550/250)
		},
		"nth":   func(n float64, choices ...float64) float64 { return choices[int(n)-1] },
		"times": func(a, b int) int { return a * b },
		"share": func(whole, parts float64) float64 { return whole / parts },
	}
}

func (s *Study) values(e experiment) []float64 {
	if s.quick {
		return e.quick
	}
	return e.full
}

// add gives each variant a point at each value, and adds to the experiment the references that apply.
func (s *Study) add(templates *template.Template, e *experiment) error {
	variants := slices.Concat(e.variants, references)
	e.variants = nil
	for _, v := range variants {
		var refusal error
		for _, value := range s.values(*e) {
			var setup strings.Builder
			if err := templates.ExecuteTemplate(&setup, e.Name, value); err != nil {
				return err
			}
			p := &point{file: fileName(e.Name, v.name, value), text: v.keys + setup.String(), routing: cmp.Or(v.routing, scenario.Meshd)}
			parsed, err := scenario.Parse(p.file, []byte(p.text))
			if err != nil {
				return err
			}
			if p.scenario, refusal = parsed.WithRouting(p.routing); refusal != nil {
				break
			}
			s.points[place{e.Name, v.name, value}] = s.share(p, e.seeds)
		}
		if refusal != nil {
			s.absent[e.Name] = append(s.absent[e.Name], refusal.Error())
		} else {
			e.variants = append(e.variants, v)
		}
	}
	return nil
}

// share returns the point, or one that is the same, with room for so many seeds. Routings of one scenario share its file.
func (s *Study) share(p *point, seeds int) *point {
	for _, other := range s.order {
		if other.text != p.text {
			continue
		}
		p.file = other.file
		if other.routing == p.routing {
			other.runs = make([]run, max(seeds, len(other.runs)))
			return other
		}
	}
	p.runs = make([]run, seeds)
	s.order = append(s.order, p)
	return p
}

func fileName(experiment, variant string, value float64) string {
	return fmt.Sprintf("%s/%s-%g-%s.toml", scenarioDir, experiment, value, strings.ToLower(strings.ReplaceAll(variant, " ", "-")))
}

// job is a place in a point's runs.
type job struct {
	*point
	index int
}

// jobs spreads each point's runs evenly, so that the pace so far foretells the rest.
func (s *Study) jobs() (jobs []job) {
	for _, p := range s.order {
		for i := range p.runs {
			jobs = append(jobs, job{p, i})
		}
	}
	slices.SortStableFunc(jobs, func(a, b job) int { return cmp.Compare(a.index*len(b.runs), b.index*len(a.runs)) })
	return jobs
}

// Run plays every scenario with every seed. Progress is called after each run, by one worker at a time.
func (s *Study) Run(ctx context.Context, workers int, progress func(done, total int)) error {
	var (
		group sync.WaitGroup
		lock  sync.Mutex
		done  int
	)
	jobs := s.jobs()
	waiting := make(chan job, len(jobs))
	for _, j := range jobs {
		waiting <- j
	}
	close(waiting)
	for range workers {
		group.Go(func() {
			for j := range waiting {
				result, err := j.scenario.Play(ctx, uint64(j.index+1), nil)
				if err != nil {
					return // only the context ends a run early
				}
				j.runs[j.index] = run{result}
				lock.Lock()
				done++
				progress(done, len(jobs))
				lock.Unlock()
			}
		})
	}
	group.Wait()
	return ctx.Err()
}

func (e experiment) has(variantName string) bool {
	return slices.ContainsFunc(e.variants, func(v variant) bool { return v.name == variantName })
}

// runs has one run for each of the experiment's seeds.
func (s *Study) runs(e experiment, variant string, value float64) []run {
	return s.points[place{e.Name, variant, value}].runs[:e.seeds]
}

// samples gives for each seed a figure's mean over some values of the variable.
func (s *Study) samples(e experiment, variant string, f *figure, values ...float64) []float64 {
	means := make([]float64, e.seeds)
	for _, value := range values {
		for i, r := range s.runs(e, variant, value) {
			means[i] += f.of(r) / float64(len(values))
		}
	}
	return means
}

package reproduce

import (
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
	fullSeeds, quickSeeds = 5, 3
	minSeeds, maxSeeds    = 2, 1000
)

//go:embed setups/*.tmpl
var setups embed.FS

// Options choose what to run.
type Options struct {
	Quick bool
	Seeds *int     // nil for the form's own number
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
	seeds  int
	claims []claim
	points map[place]*point
	order  []*point // each once, though experiments may share one
}

// place is where a point lies in an experiment.
type place struct {
	experiment, variant string
	value               float64
}

// point is one scenario.
type point struct {
	file, text string
	scenario   *scenario.Scenario
	runs       []run // the first has seed 1
}

// Plan writes out and checks every scenario.
func Plan(o Options) (*Study, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	s := &Study{quick: o.Quick, seeds: fullSeeds, points: map[place]*point{}}
	if o.Seeds != nil {
		s.seeds = *o.Seeds
	} else if o.Quick {
		s.seeds = quickSeeds
	}
	templates, err := template.New("").Funcs(template.FuncMap{"size": s.size, "reach": reach}).ParseFS(setups, "setups/*.tmpl")
	if err != nil {
		return nil, err
	}
	for _, c := range claims {
		if len(o.Only) > 0 && !slices.Contains(o.Only, c.Name) {
			continue
		}
		s.claims = append(s.claims, c)
		for _, e := range c.experiments {
			if err := s.add(templates, e); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// size lets a template give a value for each form.
func (s *Study) size(full, quick any) any {
	if s.quick {
		return quick
	}
	return full
}

// reach sets the range. No paper says how far its radios sense a carrier, so all get the proportion that ns-2 has by default.
func reach(meters float64) string {
	return fmt.Sprintf("radio.range_m = %g\nradio.sense_range_m = %g", meters, meters*550/250)
}

func (s *Study) values(e experiment) []float64 {
	if s.quick {
		return e.quick
	}
	return e.full
}

func (s *Study) add(templates *template.Template, e experiment) (err error) {
	for _, value := range s.values(e) {
		var setup strings.Builder
		if err := templates.ExecuteTemplate(&setup, e.Name, value); err != nil {
			return err
		}
		for _, v := range e.variants {
			p := &point{file: fileName(e.Name, v.name, value), text: v.keys + setup.String(), runs: make([]run, s.seeds)}
			if i := slices.IndexFunc(s.order, func(other *point) bool { return other.text == p.text }); i >= 0 {
				p = s.order[i]
			} else {
				if p.scenario, err = scenario.Parse(p.file, []byte(p.text)); err != nil {
					return err
				}
				s.order = append(s.order, p)
			}
			s.points[place{e.Name, v.name, value}] = p
		}
	}
	return nil
}

func fileName(experiment, variant string, value float64) string {
	return fmt.Sprintf("%s/%s-%g-%s.toml", scenarioDir, experiment, value, strings.ToLower(strings.ReplaceAll(variant, " ", "-")))
}

// Run plays every scenario with every seed. Progress is called after each run, by one worker at a time.
func (s *Study) Run(ctx context.Context, workers int, progress func(done, total int)) error {
	var (
		group sync.WaitGroup
		lock  sync.Mutex
		done  int
	)
	// One seed follows another, so that the pace so far foretells the rest.
	total := s.seeds * len(s.order)
	jobs := make(chan int, total)
	for job := range total {
		jobs <- job
	}
	close(jobs)
	for range workers {
		group.Go(func() {
			for job := range jobs {
				p, i := s.order[job%len(s.order)], job/len(s.order)
				result, err := p.scenario.Play(ctx, uint64(i+1), nil)
				if err != nil {
					return // only the context ends a run early
				}
				p.runs[i] = run{result, p.scenario.Duration}
				lock.Lock()
				done++
				progress(done, total)
				lock.Unlock()
			}
		})
	}
	group.Wait()
	return ctx.Err()
}

// samples gives for each seed a figure's mean over some values of the variable.
func (s *Study) samples(e experiment, variant string, f *figure, values ...float64) []float64 {
	means := make([]float64, s.seeds)
	for _, value := range values {
		for i, r := range s.points[place{e.Name, variant, value}].runs {
			means[i] += f.of(r) / float64(len(values))
		}
	}
	return means
}

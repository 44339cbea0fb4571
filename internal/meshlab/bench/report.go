package bench

import (
	"runtime"
	"slices"

	"golang.org/x/sys/unix"
)

// Report is all that a plan measured.
type Report struct {
	CPUs   int    `json:"cpus"`
	Kernel string `json:"kernel"`
	// Versions are the programs' own words, by daemon.
	Versions  map[string]string `json:"versions"`
	Scenarios []Result          `json:"scenarios"`
}

// Result is one scenario's figures.
type Result struct {
	Name            string  `json:"name"`
	Nodes           int     `json:"nodes"`
	WarmupSeconds   float64 `json:"warmup_seconds"`
	MeasuredSeconds float64 `json:"measured_seconds"`
	Cuts            int     `json:"cuts,omitempty"`
	// MachineBusyPercent is the use of all CPUs by all programs, while the busiest set of labs ran.
	MachineBusyPercent float64  `json:"machine_busy_percent"`
	Daemons            []Column `json:"daemons"`
}

// Column is one daemon's part of a Result.
type Column struct {
	Name    string            `json:"name"`
	Figures map[string]Spread `json:"figures"`
	Runs    []Run             `json:"runs"`
}

func newReport(p Plan) Report {
	var system unix.Utsname
	_ = unix.Uname(&system) // it fails only for a bad pointer
	r := Report{CPUs: runtime.NumCPU(), Kernel: unix.ByteSliceToString(system.Release[:]), Versions: map[string]string{}, Scenarios: []Result{}}
	for _, s := range p.setups {
		for _, d := range s.daemons {
			r.Versions[d.name] = d.version()
		}
	}
	return r
}

func (s setup) newResult() Result {
	r := Result{Name: s.name, Nodes: s.nodes, WarmupSeconds: s.warmup.Seconds(), MeasuredSeconds: s.duration.Seconds(), Cuts: s.cuts}
	for _, d := range s.daemons {
		r.Daemons = append(r.Daemons, Column{Name: d.name, Figures: map[string]Spread{}, Runs: []Run{}})
	}
	return r
}

func (r *Result) add(runs []Run, busyPercent float64) {
	r.MachineBusyPercent = max(r.MachineBusyPercent, roundTo(busyPercent, 0))
	for _, run := range runs {
		c := &r.Daemons[slices.IndexFunc(r.Daemons, func(c Column) bool { return c.Name == run.Daemon })]
		c.Runs = append(c.Runs, run)
		c.Figures = spreadsOf(c.Runs)
	}
}

// seeds lists those with which any daemon ran.
func (r Result) seeds() (seeds []uint64) {
	for _, c := range r.Daemons {
		for _, run := range c.Runs {
			seeds = append(seeds, run.Seed)
		}
	}
	slices.Sort(seeds)
	return slices.Compact(seeds)
}

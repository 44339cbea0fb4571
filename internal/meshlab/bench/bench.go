// Package bench runs meshd and other routing daemons through the same scenarios
// in the lab, and judges them by what happens to UDP and TCP. docs/bench.md
// gives the method. The names in its JSON are a public interface.
package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"meshd/internal/meshlab/lab"
)

// staggerPerNode parts the starts of labs that run together, so that each cold start has the CPU to itself.
const staggerPerNode = 40 * time.Millisecond

// A round is one scenario's labs that run at once: one for each daemon and each of its seeds.
type round struct{ setup }

func (p Plan) rounds(s setup) (rounds []round) {
	for seeds := range slices.Chunk(s.seeds, p.parallel) {
		s.seeds = seeds
		rounds = append(rounds, round{s})
	}
	return rounds
}

func (r round) labs() int { return len(r.seeds) * len(r.daemons) }

func (r round) stagger() time.Duration { return time.Duration(r.nodes) * staggerPerNode }

func (r round) estimate() (longest time.Duration) {
	for i, d := range r.daemons {
		begins := time.Duration(r.labs()-len(r.daemons)+i+1) * r.stagger()
		longest = max(longest, begins+r.warmup+r.duration+r.extra(r.setup, d))
	}
	return longest
}

// Estimate is about how long Run takes.
func (p Plan) Estimate() (total time.Duration) {
	for _, s := range p.setups {
		for _, r := range p.rounds(s) {
			total += r.estimate()
		}
	}
	return total
}

// Processes is the most daemons that run at once.
func (p Plan) Processes() (most int) {
	for _, s := range p.setups {
		most = max(most, p.rounds(s)[0].labs()*s.nodes)
	}
	return most
}

// Progress tells of labs that are about to start.
type Progress struct {
	Scenario string
	Seeds    []uint64
	Daemons  []string
	// Left is about how long these and all later ones take.
	Left time.Duration
}

// Run carries out the plan. Call lab.Enter first. Beside an error, it returns all that it did measure.
func (p Plan) Run(ctx context.Context, starting func(Progress)) (Report, error) {
	report, left := newReport(p), p.Estimate()
	var failures []error
	for _, s := range p.setups {
		result := s.newResult()
		for _, r := range p.rounds(s) {
			if ctx.Err() != nil {
				break
			}
			starting(Progress{s.name, r.seeds, namesOf(s.daemons), left})
			left -= r.estimate()
			busy := watchMachine()
			runs, err := r.play(ctx, p.logs)
			failures = append(failures, err)
			result.add(runs, busy())
		}
		if len(result.seeds()) > 0 {
			report.Scenarios = append(report.Scenarios, result)
		}
	}
	return report, errors.Join(append(failures, context.Cause(ctx))...)
}

// play makes all its labs first and closes them last. Either job holds a lock in the kernel
// that every change of route needs, and would lengthen another lab's outage.
func (r round) play(ctx context.Context, logs string) (runs []Run, err error) {
	var trials []*trial
	err = lab.Attempt(func() error {
		for _, seed := range r.seeds {
			for _, d := range r.daemons {
				t := &trial{ctx: ctx, setup: r.setup, daemon: d, lab: lab.New(r.nodes, lab.Abort), Run: newRun(d.name, seed)}
				trials = append(trials, t)
				t.addInterfaces()
			}
		}
		return nil
	})
	for _, t := range trials {
		defer t.lab.Close()
	}
	if err != nil {
		return nil, err
	}
	var playing sync.WaitGroup
	failures := make([]error, len(trials))
	for i, t := range trials {
		playing.Go(func() { failures[i] = t.attempt(time.Duration(i) * r.stagger()) })
	}
	playing.Wait()
	for _, t := range trials {
		if logs != "" {
			failures = append(failures, t.saveLogs(logs))
		}
		if len(t.Figures) > 0 || ctx.Err() == nil {
			runs = append(runs, t.Run)
		}
	}
	compareWithOracle(runs)
	return runs, errors.Join(failures...)
}

func (t *trial) saveLogs(dir string) error {
	dir = filepath.Join(dir, fmt.Sprintf("%s-%s-%d", t.name, t.daemon.name, t.Seed))
	err := os.MkdirAll(dir, 0o755)
	for _, n := range t.lab.Nodes {
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, n.String()+".log"), []byte(n.Log()), 0o644)
		}
	}
	return err
}

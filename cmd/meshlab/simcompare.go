package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"

	"meshd/internal/meshlab/sim/scenario"
)

const maxSeeds = 1000

// compares reports whether the command asks for more than the figures of one run.
func (c simCommand) compares() bool { return c.Seeds != nil || len(c.Routing) > 1 }

// compare runs each routing with each seed, on all CPUs.
func (c simCommand) compare(s *scenario.Scenario, firstSeed uint64) error {
	var variants []*scenario.Scenario
	for _, routing := range c.Routing {
		variant, err := s.WithRouting(routing)
		if err != nil {
			return err
		}
		variants = append(variants, variant)
	}
	seeds := int(*cmp.Or(c.Seeds, new(uint16(1))))
	results, errs := make(scenario.Runs, seeds*len(variants)), make([]error, seeds*len(variants))
	var running sync.WaitGroup
	cpus := make(chan struct{}, runtime.GOMAXPROCS(0))
	for i := range results {
		cpus <- struct{}{}
		running.Go(func() {
			results[i], errs[i] = variants[i/seeds].Play(context.Background(), firstSeed+uint64(i%seeds), nil)
			<-cpus
		})
	}
	running.Wait()
	if err := errors.Join(errs...); err != nil {
		return err
	}
	if c.JSON {
		return printJSON(results)
	}
	fmt.Printf("%s: means of seeds %d to %d\n", s.Title, firstSeed, firstSeed+uint64(seeds-1))
	for runs := range slices.Chunk(results, seeds) {
		if err := runs.WriteMeans(os.Stdout); err != nil {
			return err
		}
	}
	return nil
}

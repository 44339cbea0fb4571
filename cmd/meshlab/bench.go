package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/bench"
	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/sandbox"
)

type benchCommand struct {
	Scenarios []string       `arg:"" optional:"" name:"scenario" help:"grid, mobile, community, soak, air-mobile, air-mobile-g, air-town, air-busy, slow-link, cable-beside-radio, tunnel-shortcut or dropouts. By default grid and mobile, or community with --topology."`
	Daemons   []string       `placeholder:"NAME" help:"Some of meshd, babeld, babeld-fast, bird, meshd-no-readings and oracle. By default all, but the last two only where frames take airtime; for the soak, meshd and babeld-fast."`
	Seeds     *int           `placeholder:"N" help:"How many seeds to run. By default 3; for the soak, 1."`
	FirstSeed uint64         `placeholder:"N" default:"1" help:"The first of them. By default 1."`
	Parallel  int            `placeholder:"N" default:"1" help:"How many seeds run at once. The daemons of one seed always do."`
	Nodes     *int           `placeholder:"N" help:"The size. A grid rounds it down to a square."`
	Warmup    *time.Duration `placeholder:"TIME" help:"How long the mesh settles first, such as 45s."`
	Duration  *time.Duration `placeholder:"TIME" help:"How long it is measured, such as 2m."`
	Cuts      *int           `placeholder:"N" help:"How many links of the grid are cut. By default 5."`
	Topology  string         `placeholder:"FILE" help:"A NetJSON or meshnet-lab file, for the community scenario."`
	LinkTypes []string       `placeholder:"TYPE" help:"Take only these types of link from it, such as wifi."`
	Logs      string         `placeholder:"DIR" help:"Keep what each daemon printed."`
	JSON      bool           `help:"Print the figures as JSON, with those of each seed."`
}

func (c benchCommand) options() bench.Options {
	return bench.Options{
		Scenarios: c.Scenarios, Daemons: c.Daemons, Seeds: c.Seeds, FirstSeed: c.FirstSeed, Parallel: c.Parallel, Nodes: c.Nodes,
		Warmup: c.Warmup, Duration: c.Duration, Cuts: c.Cuts, Topology: c.Topology, LinkTypes: c.LinkTypes, Logs: c.Logs,
	}
}

func (c benchCommand) Validate() error { return c.options().Check() }

func (c benchCommand) Run() error {
	plan, err := bench.NewPlan(c.options())
	if err != nil {
		return err
	}
	if sandbox.Outside() {
		if err := c.prepare(plan); err != nil {
			return err
		}
	}
	if err := lab.Enter(); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, unix.SIGTERM)
	defer stop()
	// A second Ctrl-C does not wait for the figures. The pause is for timeout(1), which signals twice.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	clock := startCountdown(os.Stderr, plan.Estimate())
	report, err := plan.Run(ctx, clock.starting)
	clock.stop()
	if !c.JSON {
		return errors.Join(report.WriteText(os.Stdout), err)
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return errors.Join(encoder.Encode(report), err)
}

// prepare finds out now what would otherwise spoil a long run.
func (c benchCommand) prepare(plan bench.Plan) error {
	if c.Logs != "" {
		if err := os.MkdirAll(c.Logs, 0o755); err != nil {
			return fmt.Errorf("--logs: %w", err)
		}
		if err := unix.Access(c.Logs, unix.W_OK); err != nil {
			return fmt.Errorf("--logs: %s: %w", c.Logs, err)
		}
	}
	fmt.Fprintf(os.Stderr, "This takes about %s, with up to %d daemons at once. Ctrl-C prints what has been measured.\n", roughly(plan.Estimate()), plan.Processes())
	if advice := plan.Advice(); advice != "" {
		fmt.Fprintln(os.Stderr, advice)
	}
	return nil
}

// A countdown keeps one line of a terminal up to date. Elsewhere it writes a line a minute.
type countdown struct {
	to    *os.File
	erase string
	ends  atomic.Pointer[time.Time]
	done  chan struct{}
}

func startCountdown(to *os.File, total time.Duration) *countdown {
	c := &countdown{to: to, done: make(chan struct{})}
	c.ends.Store(new(time.Now().Add(total)))
	period, ending := time.Minute, "\n"
	if _, err := unix.IoctlGetWinsize(int(to.Fd()), unix.TIOCGWINSZ); err == nil {
		c.erase, period, ending = "\r\x1b[K", time.Second, ""
	}
	go func() {
		for began, ticks := time.Now(), time.Tick(period); ; {
			select {
			case <-c.done:
				return
			case <-ticks:
				fmt.Fprintf(to, "%s  %v gone, about %s to go%s", c.erase, time.Since(began).Round(time.Second), roughly(time.Until(*c.ends.Load())), ending)
			}
		}
	}()
	return c
}

func (c *countdown) starting(p bench.Progress) {
	c.ends.Store(new(time.Now().Add(p.Left)))
	seeds := fmt.Sprint("seed ", p.Seeds[0])
	if len(p.Seeds) > 1 {
		seeds = fmt.Sprintf("seeds %d to %d", p.Seeds[0], p.Seeds[len(p.Seeds)-1])
	}
	fmt.Fprintf(c.to, "%s%s, %s: %s\n", c.erase, p.Scenario, seeds, strings.Join(p.Daemons, ", "))
}

func (c *countdown) stop() {
	c.done <- struct{}{}
	fmt.Fprintln(c.to, c.erase)
}

func roughly(span time.Duration) string {
	if span < 100*time.Second {
		return fmt.Sprintf("%.0f s", max(span.Round(5*time.Second).Seconds(), 5))
	}
	return fmt.Sprintf("%.0f minutes", span.Minutes())
}

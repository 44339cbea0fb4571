package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/picture"
	"meshd/internal/meshlab/sim/scenario"
)

type simCommand struct {
	Scenario string             `arg:"" help:"A scenario file, such as configs/scenarios/mobile.toml."`
	Seed     *uint64            `placeholder:"N" help:"Use this seed instead of the scenario's."`
	Seeds    *uint16            `placeholder:"N" help:"Run this many seeds, counting up from the first, and print the means in a few lines."`
	Routing  []scenario.Routing `enum:"meshd,aodv,oracle" default:"meshd" placeholder:"NAME" help:"Route by meshd, aodv or oracle. Several, with commas between them, are compared."`
	Readings *sim.Readings      `enum:"ideal,driver,none" placeholder:"KIND" help:"Give every radio these readings instead of the scenario's: ideal, driver or none."`
	JSON     bool               `help:"Print the figures as JSON." xor:"figures"`
	HTML     *string            `placeholder:"FILE" help:"Also write a page that plays the run back." xor:"page"`
	Serve    bool               `help:"Show the run live in a browser instead, where nodes can be dragged, added and switched off." xor:"figures,page"`
	Port     *uint16            `placeholder:"N" help:"The port of 127.0.0.1 for --serve. By default it is any free one."`
}

func (c simCommand) Validate() error {
	switch {
	case c.Port != nil && !c.Serve:
		return errors.New("--port needs --serve")
	case c.Seeds != nil && (*c.Seeds == 0 || *c.Seeds > maxSeeds):
		return fmt.Errorf("--seeds takes a count from 1 to %d", maxSeeds)
	case len(c.Routing) == 0:
		return errors.New("--routing needs a name")
	case (c.Serve || c.HTML != nil) && (c.compares() || c.Routing[0] != scenario.Meshd):
		return errors.New("--html and --serve show one run of meshd, so they go with neither --seeds nor --routing")
	case c.HTML != nil && *c.HTML == "":
		return errors.New("--html needs the name of a file")
	case c.HTML != nil && sameFile(*c.HTML, c.Scenario):
		return errors.New("--html would replace the scenario itself")
	}
	return nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

func (c simCommand) Run() error {
	s, err := scenario.Load(c.Scenario)
	if err != nil {
		return err
	}
	seed := s.Seed
	if c.Seed != nil {
		seed = *c.Seed
	}
	if c.Readings != nil {
		s = s.WithReadings(*c.Readings)
	}
	for _, warning := range s.Warnings(seed) {
		fmt.Fprintln(os.Stderr, "meshlab: warning:", warning)
	}
	if c.compares() {
		return c.compare(s, seed)
	}
	s, err = s.WithRouting(c.Routing[0])
	if err != nil {
		return err
	}
	if c.Serve {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, unix.SIGTERM)
		defer stop()
		return picture.Serve(ctx, *cmp.Or(c.Port, new(uint16)), s, seed, os.Stdout)
	}
	bar := newProgress(os.Stderr, s.Duration)
	var result scenario.Result
	if c.HTML != nil {
		result, err = picture.Write(context.Background(), *c.HTML, s, seed, bar.show)
	} else {
		result, err = s.Play(context.Background(), seed, bar.show)
	}
	if bar.clear(); err != nil {
		return err
	}
	if !c.JSON {
		return result.WriteText(os.Stdout)
	}
	return printJSON(result)
}

func printJSON[T scenario.Result | scenario.Runs](figures T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(figures)
}

// progress keeps one line of a terminal up to date, once a run has lasted a while. Elsewhere it writes nothing.
type progress struct {
	to       *os.File
	terminal bool
	total    time.Duration
	began    time.Time
	shownAt  time.Duration
}

func newProgress(to *os.File, total time.Duration) *progress {
	_, err := unix.IoctlGetWinsize(int(to.Fd()), unix.TIOCGWINSZ)
	return &progress{to: to, terminal: err == nil, total: total, began: time.Now()}
}

func (p *progress) show(now time.Duration) {
	if spent := time.Since(p.began); p.terminal && now > 0 && spent >= p.shownAt+time.Second/2 {
		p.shownAt = spent
		left := spent.Seconds() * float64(p.total-now) / float64(now)
		fmt.Fprintf(p.to, "\r%.0f of %.0f s simulated; about %.0f s to go\x1b[K", now.Seconds(), p.total.Seconds(), left)
	}
}

func (p *progress) clear() {
	if p.shownAt > 0 {
		fmt.Fprint(p.to, "\r\x1b[K")
	}
}

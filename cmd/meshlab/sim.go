package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/sim/scenario"
)

type simCommand struct {
	Scenario string  `arg:"" help:"A scenario file, such as configs/scenarios/mobile.toml."`
	Seed     *uint64 `placeholder:"N" help:"Use this seed instead of the scenario's."`
	JSON     bool    `help:"Print the figures as JSON."`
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
	bar := newProgress(os.Stderr, s.Duration)
	result, err := s.Play(context.Background(), seed, bar.show)
	if bar.clear(); err != nil {
		return err
	}
	if !c.JSON {
		return result.WriteText(os.Stdout)
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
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

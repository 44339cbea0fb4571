package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/sim/reproduce"
)

type reproduceCommand struct {
	Quick bool      `help:"Run a miniature of each experiment, in under a minute."`
	Out   *string   `placeholder:"DIR" help:"Where the report goes. By default it is reproduction, or reproduction-quick."`
	Seeds *int      `placeholder:"N" help:"Use seeds 1 to N. By default each experiment has its own N, or 3 with --quick."`
	Only  *[]string `placeholder:"CLAIM,..." help:"Run only these of erbor, predictor, table-11, ip-aomdv, modes, areas, sarp, genetic and multicast."`
}

func (c reproduceCommand) Validate() error {
	switch {
	case c.Out != nil && *c.Out == "":
		return errors.New("--out needs the name of a directory")
	case c.Only != nil && len(*c.Only) == 0:
		return errors.New("--only needs the name of a claim")
	}
	return c.options().Check()
}

func (c reproduceCommand) options() reproduce.Options {
	o := reproduce.Options{Quick: c.Quick, Seeds: c.Seeds}
	if c.Only != nil {
		o.Only = *c.Only
	}
	return o
}

func (c reproduceCommand) dir() string {
	switch {
	case c.Out != nil:
		return *c.Out
	case c.Quick:
		return "reproduction-quick"
	}
	return "reproduction"
}

func (c reproduceCommand) Run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, unix.SIGTERM)
	defer stop()
	study, err := reproduce.Plan(c.options())
	if err != nil {
		return err
	}
	if err := study.CheckOutput(c.dir()); err != nil {
		return err
	}
	bar := newProgress(os.Stderr, 0)
	err = study.Run(ctx, runtime.GOMAXPROCS(0), bar.showRuns)
	if bar.clear(); err != nil {
		return fmt.Errorf("interrupted; no file in %q was changed", c.dir())
	}
	// The verdicts are worth having even if the disk has filled up meanwhile.
	saveErr := study.Write(c.dir())
	if err := errors.Join(saveErr, study.WriteVerdicts(os.Stdout)); err != nil {
		return err
	}
	_, err = fmt.Println("The report is", filepath.Join(c.dir(), reproduce.PageFile))
	return err
}

func (p *progress) showRuns(done, total int) {
	if p.terminal {
		p.shownAt = time.Since(p.began)
		left := p.shownAt / time.Duration(done) * time.Duration(total-done)
		fmt.Fprintf(p.to, "\r%d of %d runs; about %s to go\x1b[K", done, total, left.Round(time.Second))
	}
}

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"meshd/internal/config"
	"meshd/internal/daemon"
	"meshd/internal/logging"
	"meshd/internal/report"
)

type runCommand struct {
	Interfaces []string `arg:"" optional:"" name:"interface" help:"Mesh interfaces, with every other setting at its default."`
	Config     string   `short:"c" placeholder:"FILE" help:"Read all settings from this TOML file instead."`
	LogJSON    bool     `name:"log-json" help:"Log in JSON, whatever log.format says."`
	Verbose    bool     `short:"v" help:"Log at debug level, whatever log.level says."`
}

func (c runCommand) Validate() error {
	if (c.Config == "") == (len(c.Interfaces) == 0) {
		return errors.New("give either interfaces or --config FILE")
	}
	return nil
}

func (c runCommand) settings() (config.Config, error) {
	if c.Config != "" {
		return config.Load(c.Config)
	}
	return config.ForInterfaces(c.Interfaces)
}

func (c runCommand) Run() error {
	cfg, err := c.settings()
	if err != nil {
		return err
	}
	if c.LogJSON {
		cfg.Log.Format = config.FormatJSON
	}
	if c.Verbose {
		cfg.Log.Level = config.LevelDebug
	}
	// One loop does the work, and its heap is small. More threads, or Go's usual
	// 4 MiB of garbage, would only cost a router wake-ups and memory.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
	signal.Ignore(syscall.SIGPIPE) // a log reader that has gone must not take the routes with it
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	return daemon.Run(ctx, cfg, logging.New(cfg.Log, os.Stderr))
}

type checkCommand struct {
	Config string `short:"c" required:"" placeholder:"FILE" help:"The TOML file to check."`
}

func (c checkCommand) Run() error {
	if _, err := config.Load(c.Config); err != nil {
		return err
	}
	_, err := fmt.Printf("%s is valid\n", c.Config)
	return err
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Printf("meshd %s (%s, %s/%s)\n", report.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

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
	"meshd/internal/daemon/handover"
	"meshd/internal/ops/logging"
	"meshd/internal/transport/auth"
)

type runCommand struct {
	Interfaces  []string         `arg:"" optional:"" name:"interface" help:"Mesh interfaces, with every other setting at its default."`
	Config      string           `short:"c" placeholder:"FILE" help:"Read all settings from this TOML file instead."`
	Join        *string          `placeholder:"NAME" help:"Put the radios in the cell of this name, and keep them there."`
	JoinMode    *config.JoinMode `placeholder:"MODE" help:"The kind of cell: adhoc (the default) or 802.11s."`
	JoinChannel *int             `placeholder:"NUMBER" help:"The cell's channel (default: 1)."`
	LogJSON     bool             `name:"log-json" help:"Log in JSON, whatever log.format says."`
	Verbose     bool             `short:"v" help:"Log at debug level, whatever log.level says."`
	Preflight   bool             `hidden:"" help:"Only check that this could take over from the running daemon."`
}

func (c runCommand) Validate() error {
	if (c.Config == "") == (len(c.Interfaces) == 0) {
		return errors.New("give either interfaces or --config FILE")
	}
	return c.joinFlags().Check()
}

func (c runCommand) joinFlags() config.JoinFlags {
	return config.JoinFlags{Name: c.Join, Mode: c.JoinMode, Channel: c.JoinChannel}
}

func (c runCommand) settings() (s daemon.Settings, err error) {
	if c.Config == "" {
		s.Config, err = config.ForInterfaces(c.Interfaces)
	} else {
		s.Config, err = config.Load(c.Config)
	}
	if err == nil {
		s.Config, err = s.WithJoin(c.joinFlags())
	}
	if err != nil {
		return s, err
	}
	if c.LogJSON {
		s.Log.Format = config.FormatJSON
	}
	if c.Verbose {
		s.Log.Level = config.LevelDebug
	}
	s.Keys, err = auth.ReadKeys(s.Auth.KeyFiles)
	return s, err
}

func (c runCommand) Run() error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	settings, err := c.settings()
	if err != nil {
		return err
	}
	if c.Preflight {
		if err = daemon.Preflight(settings, os.Stdin); err == nil {
			_, err = fmt.Println(handover.Ready)
		}
		return err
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
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return daemon.Run(ctx, settings, daemon.Reloader{Signals: hangups, Read: c.settings}, logging.New(settings.Log, os.Stderr))
}

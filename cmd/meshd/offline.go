package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"

	"meshd/internal/config"
	"meshd/internal/ops/report"
	"meshd/internal/transport/auth"
)

type checkCommand struct {
	Config string `short:"c" required:"" placeholder:"FILE" help:"The TOML file to check."`
}

func (c checkCommand) Run() error {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	keys, err := auth.ReadKeys(cfg.Auth.KeyFiles)
	if errors.Is(err, fs.ErrPermission) { // as it should be for anyone but root
		fmt.Fprintf(os.Stderr, "meshd: warning: keys not checked: %v\n", err)
	} else if err != nil {
		return err
	}
	for _, key := range keys {
		if key.Exposed {
			fmt.Fprintf(os.Stderr, "meshd: warning: other users can read a key; run chmod 600 %s\n", key.Path)
		}
	}
	_, err = fmt.Printf("%s is valid\n", c.Config)
	return err
}

type keygenCommand struct{}

func (keygenCommand) Help() string {
	return "Keep it from other users:\n\n    (umask 077; meshd keygen > /etc/meshd/mesh.key)"
}

func (keygenCommand) Run() error {
	_, err := fmt.Print(auth.Generate())
	return err
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Printf("meshd %s (%s, %s/%s)\n", report.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

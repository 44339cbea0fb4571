package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strings"

	"meshd/internal/config"
	"meshd/internal/ops/report"
	"meshd/internal/transport/auth"
)

type checkCommand struct {
	File   string `arg:"" optional:"" help:"The TOML file to check (default: /etc/meshd/meshd.toml or /var/etc/meshd.toml)."`
	Config string `short:"c" placeholder:"FILE" help:"Another way to name the file."`
}

func (c checkCommand) Validate() error {
	if c.File != "" && c.Config != "" {
		return errors.New("name one file")
	}
	return nil
}

func (c checkCommand) Run() error {
	path := cmp.Or(c.File, c.Config, config.Find(config.UsualFiles))
	if path == "" {
		return fmt.Errorf("there is no %s; name the file to check", strings.Join(config.UsualFiles, " or "))
	}
	cfg, err := config.Load(path)
	if err != nil {
		mistakes := config.Mistakes(path)
		if len(mistakes) == config.MaxMistakes {
			mistakes = append(mistakes, errors.New("there may be more"))
		}
		return cmp.Or(errors.Join(mistakes...), err) // the file may have been mended meanwhile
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
	_, err = fmt.Printf("%s is valid\n", path)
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

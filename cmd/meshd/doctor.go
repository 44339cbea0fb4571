package main

import (
	"fmt"
	"os"

	"meshd/internal/config"
	"meshd/internal/ops/doctor"
)

type doctorCommand struct {
	Interfaces []string `arg:"" optional:"" name:"interface" help:"What to examine (default: the configured interfaces, else the daemon's, else the wireless ones)."`
	Config     string   `short:"c" placeholder:"FILE" help:"The settings (default: /etc/meshd/meshd.toml or /var/etc/meshd.toml, if there is one)."`
	Socket     string   `short:"s" placeholder:"PATH" help:"The daemon's socket (default: the configured one)."`
	JSON       bool     `name:"json" xor:"form" help:"Print JSON instead of text."`
	Report     bool     `xor:"form" help:"Print what a bug report needs: the findings, the driver's raw readings, and what meshd makes of them. It has no keys."`
}

func (c doctorCommand) Validate() (err error) {
	if len(c.Interfaces) > 0 {
		_, err = config.ForInterfaces(c.Interfaces)
	}
	return err
}

func (c doctorCommand) Run() (err error) {
	facts := doctor.Gather(doctor.Request{Interfaces: c.Interfaces, Config: c.Config, Socket: c.Socket})
	if c.Report {
		return doctor.WriteReport(os.Stdout, facts, doctor.GatherEvidence(facts))
	}
	findings := doctor.Judge(facts)
	if c.JSON {
		err = jsonOutput().Encode(findings)
	} else {
		err = findings.Write(os.Stdout)
	}
	if count := findings.Count(doctor.Error); err == nil && count > 0 {
		return fmt.Errorf("faults that stop routing: %d", count)
	}
	return err
}

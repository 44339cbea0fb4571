package main

import (
	"cmp"
	"encoding/json"
	"io"
	"os"

	"meshd/internal/config"
	"meshd/internal/ops/control"
	"meshd/internal/ops/report"
)

// Target holds the flags that find a running daemon.
type Target struct {
	Socket string `short:"s" placeholder:"PATH" xor:"where" help:"The daemon's socket (default: /run/meshd/meshd.sock)."`
	Config string `short:"c" placeholder:"FILE" xor:"where" help:"Take the socket from this configuration file."`
}

func (t Target) socket() (path string, err error) {
	cfg := config.Default()
	if t.Config != "" {
		cfg, err = config.Load(t.Config)
	}
	return cmp.Or(t.Socket, cfg.Socket), err
}

type reloadCommand Target

func (c reloadCommand) Run() error {
	socket, err := Target(c).socket()
	if err != nil {
		return err
	}
	return control.Reload(socket)
}

// query holds the flags of the commands that print what a running daemon knows.
type query struct {
	Target
	JSON bool `name:"json" help:"Print JSON instead of a table."`
}

func (q query) ask() (report.Report, error) {
	socket, err := q.socket()
	if err != nil {
		return report.Report{}, err
	}
	return control.Ask(socket)
}

// askNamed is ask for a table of other nodes, whose names the daemon may first have to learn.
func (q query) askNamed() (report.Report, error) {
	r, err := q.ask()
	if socket, _ := q.socket(); err == nil && !q.JSON && len(r.Neighbors) > 0 {
		r.Names = control.Names(socket)
	}
	return r, err
}

// show prints one part of the daemon's report.
func show[Part report.Status | []report.Neighbor | []report.Group](
	q query, ask func(query) (report.Report, error), part func(report.Report) Part, table func(report.Report, io.Writer) error,
) error {
	r, err := ask(q)
	if err != nil {
		return err
	}
	if !q.JSON {
		return table(r, os.Stdout)
	}
	return jsonOutput().Encode(part(r))
}

func jsonOutput() *json.Encoder {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder
}

type (
	statusCommand    query
	neighborsCommand query
	groupsCommand    query
)

func (c statusCommand) Run() error {
	return show(query(c), query.ask, func(r report.Report) report.Status { return r.Status }, report.Report.WriteStatus)
}

func (c neighborsCommand) Run() error {
	return show(query(c), query.askNamed, func(r report.Report) []report.Neighbor { return r.Neighbors }, report.Report.WriteNeighbors)
}

func (c groupsCommand) Run() error {
	return show(query(c), query.askNamed, func(r report.Report) []report.Group { return r.Groups }, report.Report.WriteGroups)
}

package main

import (
	"os"
	"time"

	"meshd/internal/ops/control"
	"meshd/internal/ops/maps"
)

type mapCommand struct {
	Target
	Format maps.Format `enum:"netjson,meshviewer,dot" default:"netjson" placeholder:"NAME" help:"netjson, meshviewer, or dot for Graphviz."`
}

func (c mapCommand) Run() error {
	socket, err := c.socket()
	if err != nil {
		return err
	}
	mesh, err := control.Mesh(socket)
	if err != nil {
		return err
	}
	return c.Format.Write(os.Stdout, mesh, time.Now())
}

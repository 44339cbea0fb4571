package main

import (
	"encoding/json"
	"fmt"
	"os"

	"meshd/internal/ops/control"
	"meshd/internal/ops/events"
	"meshd/internal/ops/report"
)

type eventsCommand struct {
	Target
	Follow bool `short:"f" help:"Go on printing events as they happen."`
	JSON   bool `name:"json" help:"Print one JSON object a line."`
}

func (c eventsCommand) Run() error {
	socket, err := c.socket()
	if err != nil {
		return err
	}
	if c.JSON {
		lines := json.NewEncoder(os.Stdout)
		return control.Events(socket, c.Follow, func(e events.Event) error { return lines.Encode(e) })
	}
	names := control.Names(socket)
	return control.Events(socket, c.Follow, func(e events.Event) error {
		_, err := fmt.Println(report.Printable(e.Line(names.Both)))
		return err
	})
}

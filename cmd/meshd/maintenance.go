package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"meshd/internal/ops/control"
)

type restartCommand Target

func (c restartCommand) Run() error {
	socket, err := Target(c).socket()
	if err != nil {
		return err
	}
	restarted, err := control.Restart(socket)
	if err != nil {
		return err
	}
	if restarted.Cold != "" {
		fmt.Fprintf(os.Stderr, "meshd: warning: routes are being learned anew, since %s\n", restarted.Cold)
	}
	_, err = fmt.Printf("restarted as meshd %s\n", restarted.Version)
	return err
}

type drainCommand struct {
	Target
	Undo bool `help:"Take traffic again."`
}

func (c drainCommand) Run() error {
	socket, err := c.socket()
	if err != nil {
		return err
	}
	if err := control.Drain(socket, !c.Undo); err != nil || c.Undo {
		return err
	}
	for {
		r, err := control.Ask(socket)
		switch {
		case err != nil:
			return err
		case r.Status.Drain == nil:
			return errors.New("the drain has been undone")
		case r.Status.Drain.Settled:
			_, err = fmt.Println("drain", r.Status.Drain)
			return err
		}
		time.Sleep(500 * time.Millisecond)
	}
}

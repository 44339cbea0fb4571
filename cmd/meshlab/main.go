// Command meshlab shows meshd at work on a machine that has no radios.
package main

import (
	"os"

	"meshd/internal/meshlab/demo"
	"meshd/internal/meshlab/lab"
	"meshd/internal/ops/cli"
)

type commands struct {
	Demo      demoCommand      `cmd:"" help:"Watch real daemons route around a cut link, a flat battery and a fading link. Needs root or user namespaces."`
	Sim       simCommand       `cmd:"" help:"Run the routing engine on a simulated network, and print what it delivered and what that cost."`
	Reproduce reproduceCommand `cmd:"" help:"Rerun the papers' experiments in the simulator, and report which claims hold."`
	Bench     benchCommand     `cmd:"" help:"Measure meshd beside babeld and BIRD, as real daemons. Needs root or user namespaces."`
}

type demoCommand struct{}

func (demoCommand) Run() error {
	if err := lab.Enter(); err != nil {
		return err
	}
	return demo.Run(os.Stdout)
}

func main() { cli.Main[commands]("meshlab", "Try meshd without radios.") }

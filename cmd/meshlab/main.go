// Command meshlab shows meshd at work on a machine that has no radios.
package main

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"meshd/internal/demo"
	"meshd/internal/lab"
)

type commands struct {
	Demo demoCommand `cmd:"" help:"Watch real daemons route around a cut link, a flat battery and a fading link. Needs root or user namespaces."`
}

type demoCommand struct{}

func (demoCommand) Run() error {
	if err := lab.Enter(); err != nil {
		return err
	}
	return demo.Run(os.Stdout)
}

func main() {
	parser := kong.Must(&commands{}, kong.Name("meshlab"), kong.Description("Try meshd without radios."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	arguments := os.Args[1:]
	if len(arguments) == 0 {
		arguments = []string{"--help"}
	}
	command, err := parser.Parse(arguments)
	if err != nil {
		fmt.Fprintf(os.Stderr, "meshlab: %v (see meshlab --help)\n", err)
		os.Exit(2)
	}
	if err := command.Run(); err != nil {
		fmt.Fprintf(os.Stderr, "meshlab: %v\n", err)
		os.Exit(1)
	}
}

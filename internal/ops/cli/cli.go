// Package cli gives meshd and meshlab the same help, errors and exit statuses.
package cli

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"
)

// Main runs the one of the Commands that the arguments name. It exits with 2 for a wrong command line, and 1 for a failure.
func Main[Commands any](name, description string) {
	parser := kong.Must(new(Commands), kong.Name(name), kong.Description(description),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	arguments := os.Args[1:]
	if len(arguments) == 0 {
		arguments = []string{"--help"}
	}
	command, err := parser.Parse(arguments)
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v (see %[1]s --help)\n", name, err)
		os.Exit(2)
	}
	if err := command.Run(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
}

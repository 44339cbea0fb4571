// Package cli gives meshd and meshlab the same help, errors and exit statuses.
package cli

import (
	"fmt"
	"os"
	"slices"

	"github.com/alecthomas/kong"
)

// Main runs the one of the Commands that the arguments name. It exits with 2 for a wrong command line, and 1 for a failure.
func Main[Commands any](name, description string) {
	parser := kong.Must(new(Commands), kong.Name(name), kong.Description(description),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	command, err := parser.Parse(spellOut(os.Args[1:], parser.Model))
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v (see %[1]s --help)\n", name, err)
		os.Exit(2)
	}
	if err := command.Run(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
}

// spellOut turns the customary ways to ask for help or the version into those that the parser knows.
func spellOut(arguments []string, program *kong.Application) []string {
	hasVersion := slices.ContainsFunc(program.Children, func(command *kong.Node) bool { return command.Name == "version" })
	switch {
	case len(arguments) == 0, slices.Equal(arguments, []string{"help", "help"}):
		return []string{"--help"}
	case arguments[0] == "help":
		return slices.Concat(arguments[1:], []string{"--help"})
	case hasVersion && (arguments[0] == "--version" || arguments[0] == "-V"):
		return slices.Concat([]string{"version"}, arguments[1:])
	}
	return arguments
}

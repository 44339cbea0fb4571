package daemon

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"meshd/internal/config"
	"meshd/internal/kernel/links"
)

const awaitedSummary = "waiting for interface"

// interfaceProblems says what the settings ask for and the host lacks. An idle interface is no
// problem if only a pattern names it, since a hub's tunnels are not all up at once.
func interfaceProblems(settings config.Config, found []links.Interface, unplaced []string) map[topic]error {
	problems := map[topic]error{}
	for _, pattern := range settings.Interfaces {
		matches := slices.DeleteFunc(slices.Clone(found), func(i links.Interface) bool { return !links.Matches(pattern, i.Name) })
		about := topic{awaitedSummary, pattern}
		switch {
		case slices.ContainsFunc(matches, func(i links.Interface) bool { return i.State == links.Active }):
		case len(matches) == 0:
			problems[about] = errors.New("nothing matches the pattern; compare with: ip link")
		case matches[0].Name == pattern:
			problems[about] = errors.New(matches[0].State.String())
		default:
			problems[about] = fmt.Errorf("no match is active (%s: %s)", matches[0].Name, matches[0].State)
		}
	}
	var names []string
	for _, iface := range found {
		names = append(names, iface.Name)
	}
	for _, table := range settings.PerInterface {
		if !couldBeInMesh(table.Name, settings.Interfaces, names) {
			problems[topic{"settings for no mesh interface", table.Name}] = errors.New("add it to interfaces, or correct its name")
		}
	}
	if len(unplaced) > 0 {
		problems[topic{summary: "too many interfaces"}] = fmt.Errorf("%d beyond the limit of %d are not used, such as %s; narrow the patterns",
			len(unplaced), config.MaxInterfaces, strings.Join(unplaced[:min(len(unplaced), 3)], ", "))
	}
	return problems
}

// couldBeInMesh reports whether a name or a pattern overlaps the configured interfaces, or those that have been found.
func couldBeInMesh(pattern string, configured, found []string) bool {
	overlaps := func(other string) bool { return links.Matches(other, pattern) || links.Matches(pattern, other) }
	return slices.ContainsFunc(configured, overlaps) || slices.ContainsFunc(found, overlaps)
}

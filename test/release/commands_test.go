//go:build release

package release

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestCommandsAndFlagsRemain(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		stillOffered(t, old, func(t *testing.T, v version) surface {
			s := surface{}
			s.addHelp(t, v.meshd())
			s.addHelp(t, v.meshlab())
			return s
		})
	})
}

// Each matches a line of one section of --help.
var (
	commandLine  = regexp.MustCompile(`(?m)^  ([a-z][\w-]*)`)
	argumentLine = regexp.MustCompile(`(?m)^  \[?<`)
	flagLine     = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)(=?)`)
)

// addHelp adds a command with its arguments and flags, and every command below it.
func (s surface) addHelp(t *testing.T, program string, command ...string) {
	name := strings.Join(slices.Concat([]string{filepath.Base(program)}, command), " ")
	help := run(t, program, slices.Concat(command, []string{"--help"})...)
	section := func(heading string) string {
		_, rest, _ := strings.Cut(help, "\n"+heading+":\n")
		return rest
	}
	flags := flagLine.FindAllStringSubmatch(section("Flags"), -1)
	if len(flags) == 0 {
		t.Fatalf("found not even --help among the flags of %s:\n%s", name, help)
	}
	s.add(name, "command")
	for _, flag := range flags {
		short, long, kind := flag[1], flag[2], "switch"
		if flag[3] != "" {
			kind = "flag with a value"
		}
		s.add(name+" "+long, kind)
		if short != "" {
			s.add(name+" "+short, long)
		}
	}
	for i := range argumentLine.FindAllString(section("Arguments"), -1) {
		s.add(fmt.Sprintf("argument %d of %s", i+1, name), "argument")
	}
	for _, below := range commandLine.FindAllStringSubmatch(section("Commands"), -1) {
		s.addHelp(t, program, slices.Concat(command, below[1:])...)
	}
}

func TestBenchKeysRemain(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		stillOffered(t, old, func(t *testing.T, v version) surface {
			s := surface{}
			// Within this sandbox, either meshlab measures today's meshd.
			must(t, s.addJSON("bench", run(t, v.meshlab(), strings.Fields(
				"bench grid --daemons meshd --seeds 1 --nodes 4 --warmup 10s --duration 1s --cuts 1 --json")...)))
			s.omit(".at_least") // present only if an outage outlasted the run
			return s
		})
	})
}

func TestDissectorFieldsRemain(t *testing.T) {
	// A display filter does not mind if a number grows wider.
	field := regexp.MustCompile(`(?m)^F\t[^\t]*\t(meshd\S*)\t(FT_[A-Za-z_]+)`)
	forEachRelease(t, func(t *testing.T, old version) {
		stillOffered(t, old, func(t *testing.T, v version) surface {
			s := surface{}
			// An empty home keeps out any dissector that the user has installed.
			fields := run(t, "env", "HOME="+t.TempDir(), "tshark", "-G", "fields", "-X", "lua_script:"+v.path("deploy/wireshark/meshd.lua"))
			for _, match := range field.FindAllStringSubmatch(fields, -1) {
				s.add(match[1], match[2])
			}
			return s
		})
	})
}

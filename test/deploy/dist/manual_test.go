//go:build deploy

package dist_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	commandInHelp = regexp.MustCompile(`(?m)^  ([a-z]+) `)
	flagInHelp    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[a-z-]+)`)
)

// complete returns what Tab offers for the last of the words that follow "meshd".
func complete(t *testing.T, words ...string) []string {
	const script = `. deploy/debian/meshd.bash; COMP_WORDS=("$0" "$@") COMP_CWORD=$#; _meshd; echo "${COMPREPLY[@]}"`
	return slices.Sorted(strings.FieldsSeq(run(t, root, "bash", append([]string{"-c", script, "meshd"}, words...)...)))
}

func TestManualAndCompletionCoverHelp(t *testing.T) {
	meshd := filepath.Join(t.TempDir(), "meshd")
	run(t, root, "go", "build", "-buildvcs=false", "-ldflags=-s", "-o", meshd, "./cmd/meshd")
	source, err := os.ReadFile(absolute(t, "deploy/debian/meshd.8"))
	if err != nil {
		t.Fatal(err)
	}
	manual := strings.NewReplacer(`\fB`, "", `\fI`, "", `\fR`, "", `\-`, "-").Replace(string(source))
	// heading is the line that opens a command's or a flag's paragraph.
	heading := func(start string) string {
		return regexp.MustCompile(`(?m)^\.TP\n` + start + `( .*)?$`).FindString(manual)
	}

	commands := []string{"--help"}
	_, listing, _ := strings.Cut(run(t, root, meshd, "--help"), "Commands:")
	for _, match := range commandInHelp.FindAllStringSubmatch(listing, -1) {
		command := match[1]
		commands = append(commands, command)
		usage := heading(command)
		if usage == "" {
			t.Errorf("the manual lacks the command %s", command)
		}
		var flags []string
		for _, flag := range flagInHelp.FindAllStringSubmatch(run(t, root, meshd, command, "--help"), -1) {
			short, long := flag[1], flag[2]
			flags = append(flags, long)
			if heading(strings.TrimPrefix(short+", "+long, ", ")) == "" || long != "--help" && !strings.Contains(usage, long) {
				t.Errorf("the manual lacks %s, under OPTIONS or under %s", long, command)
			}
		}
		if got := complete(t, command, "--"); !slices.Equal(got, slices.Sorted(slices.Values(flags))) {
			t.Errorf("%s has the flags %v, but completes to %v", command, flags, got)
		}
	}
	if got := complete(t, ""); !slices.Equal(got, slices.Sorted(slices.Values(commands))) {
		t.Errorf("meshd has the commands %v, but completes to %v", commands, got)
	}
}

func TestCompletionOfValues(t *testing.T) {
	for typed, want := range map[string]string{
		"run --join-mode 8":         "802.11s",
		"run l":                     "lo",
		"check go.m":                "go.mod",
		"check -c go.m":             "go.mod",
		"status --config = go.m":    "go.mod",
		"status --socket =":         "go.mod",
		"run --verbose --config go": "go.mod",
	} {
		if got := complete(t, strings.Fields(typed)...); !slices.Contains(got, want) {
			t.Errorf("%q completes to %v, without %s", typed, got, want)
		}
	}
}

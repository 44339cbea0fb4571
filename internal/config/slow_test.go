package config

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// numbered repeats a format with 0, 1, 2 and so on, to nearly the size of the largest file.
func numbered(format string) string {
	var text strings.Builder
	for i := 0; text.Len() < 240_000; i++ {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func cpuTime(t *testing.T) time.Duration {
	var spent unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &spent); err != nil {
		t.Fatal(err)
	}
	return time.Duration(spent.Nano())
}

// Each is held against a plain file of the same size, so that the machine's speed does not matter.
func TestNoFileIsSlowToRefuse(t *testing.T) {
	refuse := func(text string) (time.Duration, error) {
		began := cpuTime(t)
		_, err := Parse("f", []byte(text))
		return cpuTime(t) - began, err
	}
	plain, _ := refuse("announce = [" + numbered(`"%d",`) + "]")
	dotted := strings.Repeat("a.", 120_000) + "a"
	for name, c := range map[string]struct{ text, want string }{
		"a dotted key":           {dotted + " = 1", "f:1: "},
		"one under a known key":  {"log." + dotted + " = 1", "allowed: log.level, log.format"},
		"one that has no value":  {dotted, "not valid TOML"},
		"a dotted table":         {"[" + dotted + "]", "unknown table"},
		"a dotted list":          {"[[" + dotted + "]]", "unknown table"},
		"an inline dotted key":   {"log = {" + dotted + " = 1}", "unknown key"},
		"a long key":             {strings.Repeat("a", 240_000) + " = 1", "unknown key"},
		"a long table":           {"[" + strings.Repeat("a", 240_000) + "]", "unknown table"},
		"many keys":              {numbered("k%x=1\n"), "f:1: k0 = 1: unknown key"},
		"many keys and a typo":   {numbered("k%x=1\n") + "=", "f:1: k0 = 1: unknown key"},
		"many tables":            {numbered("[t%x]\n"), "f:1: [t0]: unknown table"},
		"many inline keys":       {"log = {" + numbered("k%x=1,") + "z=1}", "unknown key"},
		"many keys in a list":    {"announce = [{" + numbered("k%x=1,") + "z=1}]", "wrong type"},
		"many keys, left open":   {"log = {" + numbered("k%x=1,"), "not valid TOML"},
		"one key many times":     {strings.Repeat("ipv6=true\n", 24_000), "f:2: "},
		"one table many times":   {strings.Repeat("[log]\n", 40_000), "f:2: "},
		"nested lists":           {"announce = " + strings.Repeat("[", 120_000) + strings.Repeat("]", 120_000), "f:1: "},
		"nested tables":          {"log = " + strings.Repeat("{a=", 60_000) + "1" + strings.Repeat("}", 60_000), "f:1: "},
		"a long number":          {"mode.radius = " + strings.Repeat("1", 240_000), "f:1: "},
		"a long fraction":        {"gateway.capacity_mbit = -1." + strings.Repeat("1", 240_000), "f:1: "},
		"a long text of escapes": {`log.level = "` + strings.Repeat(`\u00e9`, 40_000) + `"`, "wrong value"},
	} {
		t.Run(name, func(t *testing.T) {
			took, err := refuse(c.text)
			if text := fmt.Sprint(err); !strings.Contains(text, c.want) || len(text) > 2000 {
				t.Errorf("got %.2000s, want a short error with %q", text, c.want)
			}
			if took > 100*plain {
				t.Errorf("it took %v, and a plain file %v", took, plain)
			}
		})
	}
}

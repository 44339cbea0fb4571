//go:build radio

package vm

import (
	"io"
	"strings"
	"testing"
)

func TestVerdictIsRequired(t *testing.T) {
	for _, c := range []struct {
		console, shown string
		status         int
		given          bool
	}{
		{"PASS\r\nmeshd.verdict=0\r\nlater\r\n", "PASS\n", 0, true},
		{"FAIL\r\nmeshd.verdict=2\r\n", "FAIL\n", 2, true},
		{"PASS\r\nKernel panic\r\n", "PASS\nKernel panic\n", 0, false},
		{"    log: meshd.verdict=0\r\n", "    log: meshd.verdict=0\n", 0, false},
		{"meshd.verdict=", "", 0, false},
		{"", "", 0, false},
	} {
		var shown strings.Builder
		status, err := awaitVerdict(strings.NewReader(c.console), &shown)
		if status != c.status || (err == nil) != c.given || shown.String() != c.shown {
			t.Errorf("%q gave status %d and error %v, and showed %q", c.console, status, err, &shown)
		}
	}
}

func FuzzAwaitVerdict(f *testing.F) {
	f.Add("PASS\r\nmeshd.verdict=0\r\n")
	f.Fuzz(func(t *testing.T, console string) {
		_, err := awaitVerdict(strings.NewReader(console), io.Discard)
		if err == nil && !strings.Contains("\n"+console, "\n"+verdictMark) {
			t.Errorf("found a verdict in %q", console)
		}
	})
}

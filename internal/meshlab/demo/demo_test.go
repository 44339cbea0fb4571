package demo_test

import (
	"regexp"
	"strings"
	"testing"

	"meshd/internal/meshlab/demo"
	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func TestDemo(t *testing.T) {
	var out strings.Builder
	err := demo.Run(&out)
	t.Log("\n" + out.String())
	if err != nil {
		t.Fatal(err)
	}
	const way = `n0 → n1 → n[234] → n5`
	for _, line := range []string{
		`every node reaches every other`,
		way + `, at 100 packets a second`,
		`10\.77\.0\.6/32 +- +10\.77\.0\.2 `,
		`traffic is back after [\d.]+ s on ` + way,
		`n[234] is at 5%`,
		`traffic spares it, and takes ` + way + `: none of \d+ packets lost`,
		`at -\d+ dBm traffic moves to ` + way,
		`the link breaks: none of \d+ packets lost`,
	} {
		if !regexp.MustCompile(line).MatchString(out.String()) {
			t.Errorf("no line matches %q", line)
		}
	}
}

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReproducePrintsTheTableThatItSaves(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "report")
	stdout, stderr, status := meshlab("reproduce", "--quick", "--only", "genetic", "--seeds", "2", "--out", dir)
	table, err := os.ReadFile(filepath.Join(dir, "results.md"))
	if err != nil || status != 0 || stderr != "" || stdout != string(table)+"The report is "+dir+"/report.html\n" {
		t.Fatalf("%v; status %d: %s%s", err, status, stdout, stderr)
	}
	if !strings.Contains(stdout, "| genetic ") || strings.Contains(stdout, "erbor") || !strings.Contains(stdout, "seeds 1 to 2") {
		t.Errorf("it did not run what was asked for:\n%s", stdout)
	}
}

func TestReproduceRefusesMistakesBeforeItRuns(t *testing.T) {
	for argument, want := range map[string]string{
		"--seeds=1":        "--seeds 1: allowed: from 2 to 1000",
		"--only=sarp,olsr": `no claim is named "olsr"; allowed: erbor, predictor,`,
		"--only=":          "--only needs the name of a claim",
		"--out=":           "--out needs the name of a directory",
		"--out=main.go/x":  `cannot write "main.go/x": not a directory`,
	} {
		if stdout, stderr, status := meshlab("reproduce", argument); stdout != "" || status == 0 || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d: %s%s", argument, status, stdout, stderr)
		}
	}
}

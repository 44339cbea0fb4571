package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"meshd/internal/ops/report"
)

// paper returns the lines of a config in configs/papers.
func paper(t *testing.T, name string) []string {
	t.Helper()
	text, err := os.ReadFile("../../configs/papers/" + name + ".toml")
	must(t, err)
	return strings.Split(string(text), "\n")
}

// changed returns the lines with one text replaced.
func changed(lines []string, from, to string) []string {
	return strings.Split(strings.Replace(strings.Join(lines, "\n"), from, to, 1), "\n")
}

func TestDaemonsObeyThePapersConfigs(t *testing.T) {
	_, n := chain(t, 3, 16)
	tables, ophmr := changed(paper(t, "full-tables"), "seconds = 10", "seconds = 3"), paper(t, "ophmr")
	n[2].SetBattery(75)
	n[0].Start(paper(t, "erbor")...)
	n[1].Start(tables...)
	n[2].Start(ophmr...)
	delivers(t, n[0], n[2])

	shows(t, n[2], "status", "RM, and a period of 5 s", func(s report.Status) bool { return s.Mode == "RM" && s.PeriodSeconds == 5 })
	must(t, n[2].Reload(changed(ophmr, "high_percent = 85", "high_percent = 70")...))
	shows(t, n[2], "status", "PM1 over the lower mark", func(s report.Status) bool { return s.Mode == "PM1" })
	text, err := n[2].Ask("status")
	must(t, err)
	matches(t, text, `experiment +research.fixed_period_seconds = 5\n.*plain_aomdv = true\n.*power_high_percent = 70\n`)

	// Nothing changes any more, so only full tables go on sending updates.
	const sent = "meshd_control_packets_total"
	updates := []string{`direction="sent"`, `kind="update"`}
	reaches(t, n[1], metric(t, n[1], sent, updates...)+2, sent, updates...)
	quiet := metric(t, n[0], sent, updates...)
	reaches(t, n[1], metric(t, n[1], sent, updates...)+3, sent, updates...)
	more := metric(t, n[0], sent, updates...) - quiet
	must(t, unless(more < 2, "ERBOR to be quiet while full tables are repeated", more))

	matches(t, fmt.Sprint(n[1].Reload()), `research.full_tables.* needs a restart`)
	restarts(t, n[1])
	shows(t, n[1], "status", "no research key", func(s report.Status) bool { return len(s.Research) == 0 })
	delivers(t, n[0], n[2])
}

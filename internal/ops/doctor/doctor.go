// Package doctor finds what keeps a node from routing. Gather reads the machine
// and changes nothing; Judge turns those facts into findings and reads nothing.
package doctor

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"unicode"
)

// Level says how much a finding matters.
type Level string

// The levels.
const (
	OK        Level = "ok"
	Note      Level = "note"      // worth knowing, and may well be intended
	Unchecked Level = "unchecked" // the doctor cannot tell
	Warning   Level = "warning"   // routing is worse for it
	Error     Level = "error"     // it stops routing
)

// Finding is the outcome of a check. Its JSON keys and the names of checks are a public interface.
type Finding struct {
	Level     Level  `json:"level"`
	Check     string `json:"check"`
	Interface string `json:"interface,omitempty"`
	Cause     string `json:"cause"`
	Cure      string `json:"cure,omitempty"`
}

// Findings are in the order in which to deal with them.
type Findings []Finding

// Count says how many findings have the level.
func (all Findings) Count(level Level) (count int) {
	for _, f := range all {
		if f.Level == level {
			count++
		}
	}
	return count
}

// Write prints a line for each finding, and another for its cure.
func (all Findings) Write(w io.Writer) error {
	var text []byte
	for _, f := range all {
		if f.Interface != "" {
			f.Cause = f.Interface + ": " + f.Cause
		}
		text = fmt.Appendf(text, "%-9s  %-12s  %s\n", f.Level, f.Check, printable(f.Cause))
		if f.Cure != "" {
			text = fmt.Appendf(text, "%25scure: %s\n", "", printable(f.Cure))
		}
	}
	_, err := w.Write(text)
	return err
}

// printable keeps text from outside from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}

type judge struct {
	Facts
	found Findings
}

// Judge says what the facts mean.
func Judge(facts Facts) Findings {
	j := &judge{Facts: facts}
	j.settings()
	j.interfaces()
	j.sysctls()
	j.firewall()
	j.support()
	j.battery()
	j.signalFile()
	j.keys()
	j.daemon()
	return j.found
}

func (j *judge) add(level Level, check, iface, cause, cure string) {
	j.found = append(j.found, Finding{level, check, iface, cause, cure})
}

// failed adds a finding for an error, if there is one. A lack of permission says nothing about the node.
func (j *judge) failed(err error, level Level, check, cure string) bool {
	if errors.Is(err, fs.ErrPermission) {
		level, cure = Unchecked, "run meshd doctor as root"
	}
	if err != nil {
		j.add(level, check, "", err.Error(), cure)
	}
	return err != nil
}

// hasFault reports whether a check has found fault already.
func (j *judge) hasFault(check string) bool {
	return slices.ContainsFunc(j.found, func(f Finding) bool { return f.Check == check && (f.Level == Warning || f.Level == Error) })
}

// cure picks the cure for this system. On OpenWrt, netifd and fw4 would undo a change made by hand.
func (j *judge) cure(usual, openWrt string) string {
	if j.OpenWrt {
		return openWrt
	}
	return usual
}

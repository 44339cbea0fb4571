package doctor

import (
	"fmt"
	"io"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"

	"meshd/internal/ops/report"
	"meshd/internal/sensor/radio"
)

// Evidence is what a bug report has beyond the facts.
type Evidence struct {
	System string              // the kernel, the distribution and the board
	Radios map[string][]string // a trace of each interface
}

// GatherEvidence takes a second for each radio.
func GatherEvidence(f Facts) Evidence {
	var kernel unix.Utsname
	_ = unix.Uname(&kernel) // cannot fail
	system := []string{"Linux " + unix.ByteSliceToString(kernel.Release[:]) + " " + unix.ByteSliceToString(kernel.Machine[:])}
	for line := range strings.Lines(contents("/etc/os-release")) {
		if name, found := strings.CutPrefix(line, "PRETTY_NAME="); found {
			system = append(system, strings.Trim(name, "\"'\n"))
		}
	}
	if model := strings.TrimRight(contents("/proc/device-tree/model"), "\x00"); model != "" {
		system = append(system, model)
	}
	e := Evidence{System: strings.Join(system, ", "), Radios: map[string][]string{}}
	for _, i := range f.Interfaces.Value {
		if i.Radio != nil {
			e.Radios[i.Name] = radio.Trace(i.Name)
		}
	}
	return e
}

// WriteReport prints what a bug report needs. It is made to be posted, so it holds no key and no position.
func WriteReport(w io.Writer, f Facts, e Evidence) error {
	var text strings.Builder
	line := func(format string, args ...any) { text.WriteString(printable(fmt.Sprintf(format, args...)) + "\n") }
	line("meshd %s (%s, %s)", report.Version(), runtime.Version(), runtime.GOARCH)
	line("%s", e.System)
	line("This report has the addresses and cell names of this node and its neighbors. It has no key and no position.")
	heading := func(title string) { text.WriteString("\n== " + printable(title) + "\n") }

	heading("Findings")
	_ = Judge(f).Write(&text) // a Builder does not fail
	for _, i := range f.Interfaces.Value {
		r := i.Radio
		if r == nil {
			continue
		}
		heading("Radio " + i.Name)
		line("driver %s %s, firmware %s, bus %s", r.Driver.Name, r.Driver.Version, r.Driver.Firmware, r.Driver.Bus)
		line("mac80211: %t; 802.11n in ad hoc mode: %t; modes: %q", r.Hardware.Mac80211, r.Hardware.AdHocHT, r.Hardware.Types)
		line("%v, in %v mode; SSID %q, %s; without 802.11n: %t", i.State, r.Type, r.SSID, place(r.Cell), r.NoHT)
		if file := f.Config.RadioFile(); file != "" {
			line("the daemon reads %s instead of the driver", file)
		}
		for _, traced := range e.Radios[i.Name] {
			line("%s", traced)
		}
	}
	if f.Daemon.Err == nil {
		daemon := f.Daemon.Value
		daemon.Status.Position = nil
		heading("Status")
		_ = daemon.WriteStatus(&text)
		heading("Neighbors")
		_ = daemon.WriteNeighbors(&text)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

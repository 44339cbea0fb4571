package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"meshd/internal/energy"
	"meshd/internal/kernel/shell"
	"meshd/internal/ops/control"
)

const (
	batteryCure = "check energy.file or energy.sysfs; until then the node behaves as on mains"
	keyCure     = "copy the key from another node, or make the first with meshd keygen"
)

func (j *judge) settings() {
	switch {
	case j.failed(j.File.Err, Error, "config", "correct the file; the checks below assume the defaults"):
	case j.File.Value == "":
		j.add(Note, "config", "", "no file, so the checks assume the default settings", "if meshd runs with one, name it with --config")
	default:
		j.add(OK, "config", "", j.File.Value, "")
	}
}

func (j *judge) sysctls() {
	if j.failed(j.Sysctls.Err, Unchecked, "sysctls", "") {
		return
	}
	level, cause, cure := Warning, "wrong for a relay:", "sysctl -w"
	for _, s := range j.Sysctls.Value {
		cause += fmt.Sprintf(" %s=%d", s.Name, s.Value)
		cure += fmt.Sprintf(" %s=%d", shell.Word(s.Name), s.Want)
		if strings.HasSuffix(s.Name, "/forwarding") {
			level = Error
		}
	}
	switch {
	case len(j.Sysctls.Value) == 0:
		j.add(OK, "sysctls", "", "forwarding is on; rp_filter and redirects are off", "")
	case !j.Config.Kernel.Sysctls:
		j.add(level, "sysctls", "", "kernel.sysctls is false, and these are "+cause, cure)
	case errors.Is(j.Daemon.Err, control.ErrNoDaemon), j.Daemon.Err == nil && len(j.unused()) > 0:
		j.add(OK, "sysctls", "", "meshd will set them when it starts", "")
	case j.Daemon.Err != nil:
		j.add(Unchecked, "sysctls", "", "meshd may not have set these, which are "+cause, cure)
	default:
		j.add(level, "sysctls", "", "meshd has not set these, which are "+cause, cure)
	}
}

func (j *judge) support() {
	lacking := func(err error, check, cost, cure string) {
		switch {
		case err == nil:
			j.add(OK, check, "", "available", "")
		case errors.Is(err, fs.ErrPermission):
			j.failed(err, Unchecked, check, "")
		default:
			j.add(Warning, check, "", fmt.Sprintf("%v; the node stays proactive and %s", err, cost), cure)
		}
	}
	lacking(j.TUNErr, "tun", "cannot find reactive nodes", j.cure("modprobe tun", "install kmod-tun"))
	lacking(j.Ruleset.Err, "nftables", "notices breaks slowly", j.cure("modprobe nf_tables", "install kmod-nft-core"))
}

func (j *judge) battery() {
	switch b := j.Battery.Value; {
	case j.failed(j.Battery.Err, Warning, "battery", batteryCure):
	case b.Source == energy.NoBattery:
		j.add(OK, "battery", "", "none under "+j.Config.Energy.Sysfs+", so the node counts as on mains", "")
	case b.Mains:
		j.add(OK, "battery", "", fmt.Sprintf("%.0f%% charged, on mains", 100*b.Ratio), "")
	default:
		j.add(OK, "battery", "", fmt.Sprintf("%.0f%% charged", 100*b.Ratio), "")
	}
}

func (j *judge) signalFile() {
	file := j.Config.RadioFile()
	if file != "" && !j.failed(j.SignalFile.Err, Warning, "signal", "check the program that writes radio.file or signal.file") {
		j.add(OK, "signal", "", fmt.Sprintf("stations listed in %s: %d", file, j.SignalFile.Stations), "")
	}
}

func (j *judge) keys() {
	if j.failed(j.Keys.Err, Error, "keys", keyCure) {
		return
	}
	for _, key := range j.Keys.Value {
		if key.Exposed {
			j.add(Warning, "keys", "", "other users can read "+key.Path, "chmod 600 "+shell.Word(key.Path))
		}
	}
	count, required := len(j.Keys.Value), j.Config.Auth.Required
	if inUse := j.Daemon.Value.Status.Auth; j.Daemon.Err == nil {
		if j.File.Value != "" && j.File.Err == nil && (inUse.Keys != count || count > 0 && inUse.Required != required) {
			j.add(Warning, "keys", "", "the running meshd has other auth settings than "+j.File.Value, "meshd reload")
		}
		count, required = inUse.Keys, inUse.Required
	} else if j.File.Err != nil {
		return
	}
	switch {
	case count == 0:
		j.add(Note, "keys", "", "none, so anyone in range can announce routes", "see meshd keygen --help, and set auth.key_files")
	case !required:
		j.add(Note, "keys", "", "not required, so the mesh is still open", "remove auth.required once every node has the key")
	default:
		j.add(OK, "keys", "", fmt.Sprint(count, ", required"), "")
	}
}

package cell

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"meshd/internal/kernel/shell"
)

// Holder is a running program that controls a radio.
type Holder struct {
	Program string
	Sure    bool // or it only may
}

func (h Holder) String() string {
	if h.Sure {
		return h.Program + " controls it"
	}
	return h.Program + " is running, and may control it"
}

// Cure says how to make the program let go of an interface.
func (h Holder) Cure(name string) string {
	name = shell.Word(name)
	return map[string]string{
		"wpa_supplicant": "stop what runs it there, such as: systemctl disable --now wpa_supplicant@" + name,
		"NetworkManager": "nmcli device set " + name + " managed no",
		"iwd":            "systemctl disable --now iwd, or start it with --nointerfaces " + name,
		"hostapd":        "systemctl disable --now hostapd, or give it another interface",
	}[h.Program]
}

// Holders looks for what each program leaves about an interface that it has taken.
// Their running is not enough: they often serve another radio.
func Holders(name string, index int) []Holder { return findHolders("/", name, index) }

func findHolders(root, name string, index int) (holders []Holder) {
	proc, run := filepath.Join(root, "proc"), filepath.Join(root, "var/run")
	ours, _ := os.Readlink(proc + "/self/ns/net")
	processes, _ := os.ReadDir(proc) // without it, none is found
	for _, process := range processes {
		dir := filepath.Join(proc, process.Name())
		if theirs, err := os.Readlink(dir + "/ns/net"); err == nil && theirs != ours {
			continue
		}
		holder, holds := Holder{Program: contents(dir + "/comm"), Sure: true}, false
		switch holder.Program {
		case "wpa_supplicant", "hostapd":
			arguments := strings.Split(contents(dir+"/cmdline"), "\x00")
			_, err := os.Stat(filepath.Join(run, holder.Program, name))
			holder.Sure = err == nil || slices.Contains(arguments, name) || slices.Contains(arguments, "-i"+name)
			holds = holder.Sure || errors.Is(err, fs.ErrPermission)
		case "NetworkManager":
			state := contents(filepath.Join(run, "NetworkManager/devices", strconv.Itoa(index)))
			holds = slices.Contains(strings.Fields(state), "managed=true")
		case "iwd": // takes every radio unless told otherwise, and leaves no trace
			holder.Sure, holds = false, true
		}
		if holds && !slices.Contains(holders, holder) {
			holders = append(holders, holder)
		}
	}
	// NetworkManager works through wpa_supplicant or iwd, and is the one to tell.
	if manager := (Holder{"NetworkManager", true}); slices.Contains(holders, manager) {
		return []Holder{manager}
	}
	return holders
}

// contents is empty for a file that cannot be read.
func contents(path string) string {
	text, _ := os.ReadFile(path)
	return strings.TrimSpace(string(text))
}

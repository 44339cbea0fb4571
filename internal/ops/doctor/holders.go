package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"meshd/internal/kernel/links"
)

// Holder is a running program that controls a radio.
type Holder struct {
	Program string
	Sure    bool // or it only may
}

// findHolders looks for what each program leaves about an interface that it has taken.
// Their running is not enough: they often serve another radio.
func findHolders(root string, iface links.Interface) (holders []Holder) {
	proc, run := filepath.Join(root, "proc"), filepath.Join(root, "var/run")
	ours, _ := os.Readlink(proc + "/self/ns/net")
	processes, _ := os.ReadDir(proc) // without it, other checks complain
	for _, process := range processes {
		dir := filepath.Join(proc, process.Name())
		if theirs, err := os.Readlink(dir + "/ns/net"); err == nil && theirs != ours {
			continue
		}
		holder, holds := Holder{Program: contents(dir + "/comm"), Sure: true}, false
		switch holder.Program {
		case "wpa_supplicant", "hostapd":
			arguments := strings.Split(contents(dir+"/cmdline"), "\x00")
			_, err := os.Stat(filepath.Join(run, holder.Program, iface.Name))
			holder.Sure = err == nil || slices.Contains(arguments, iface.Name) || slices.Contains(arguments, "-i"+iface.Name)
			holds = holder.Sure || errors.Is(err, fs.ErrPermission)
		case "NetworkManager":
			state := contents(filepath.Join(run, "NetworkManager/devices", strconv.Itoa(iface.Index)))
			holds = slices.Contains(strings.Fields(state), "managed=true")
		case "iwd": // takes every radio unless told otherwise, and leaves no trace
			holder.Sure, holds = false, true
		}
		if holds && !slices.Contains(holders, holder) {
			holders = append(holders, holder)
		}
	}
	return holders
}

func (j *judge) holders(i Interface) {
	name := word(i.Name)
	for _, h := range i.Holders {
		cause := h.Program + " controls it"
		if !h.Sure {
			cause = h.Program + " is running, and may control it"
		}
		cure := j.cure(map[string]string{
			"wpa_supplicant": fmt.Sprintf("stop what runs it there, such as: systemctl disable --now wpa_supplicant@%s", name),
			"NetworkManager": fmt.Sprintf("nmcli device set %s managed no", name),
			"iwd":            fmt.Sprintf("systemctl disable --now iwd, or start it with --nointerfaces %s", name),
			"hostapd":        "systemctl disable --now hostapd, or give it another interface",
		}[h.Program], wirelessCure)
		switch {
		case !i.joined():
			j.add(Warning, "holder", i.Name, cause+", and can keep it out of the cell", cure)
		case j.OpenWrt && h.Program == "wpa_supplicant":
			j.add(OK, "holder", i.Name, cause+", as it should for an encrypted mesh", "")
		default:
			j.add(Note, "holder", i.Name, cause+"; that is right only if it was set up to join this cell", cure)
		}
	}
}

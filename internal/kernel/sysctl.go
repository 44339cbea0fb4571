package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// A setting is a path under net/ipv4, or under net if it begins with "ipv6".
// Unlike the dotted form, it can hold an interface name with dots.
type setting string

const (
	sysctlRoot         = "/proc/sys/"
	ipForward  setting = "ip_forward"
)

func conf(device, name string) setting { return setting("conf/" + device + "/" + name) }

func (s setting) fullName() string {
	if s.isIPv6() {
		return "net/" + string(s)
	}
	return "net/ipv4/" + string(s)
}

func (s setting) read() (int, error) {
	text, err := os.ReadFile(sysctlRoot + s.fullName())
	if err != nil {
		return 0, err
	}
	value, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return 0, fmt.Errorf("read %s%s: %w", sysctlRoot, s.fullName(), err)
	}
	return value, nil
}

// write reports whether the setting had another value.
func (s setting) write(value int) (changed bool, err error) {
	if current, err := s.read(); err != nil || current == value {
		return false, s.explain(value, err)
	}
	err = os.WriteFile(sysctlRoot+s.fullName(), []byte(strconv.Itoa(value)), 0)
	return err == nil, s.explain(value, err)
}

// explain names the setting in an error. An interface that has gone is none.
func (s setting) explain(value int, err error) error {
	if err == nil || s != ipForward && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return fmt.Errorf("set %q to %d: %w", s.fullName(), value, cmp.Or(errors.Unwrap(err), err))
}

// meshSettings are what a mesh interface needs.
var meshSettings = []struct {
	name  string
	value int
}{
	{"forwarding", 1},
	{"rp_filter", 0},        // paths are often asymmetric
	{"send_redirects", 0},   // a relay sends out on the link it heard from
	{"accept_redirects", 0}, // with forwarding on, 0 here overrides "all"
	{"accept_local", 1},     // to hear a neighbor that has our address
}

// Sysctls sets what forwarding in a mesh needs, and puts it back. A setting's
// original is the value it had when meshd first changed it.
type Sysctls struct {
	file      sysctlFile
	originals map[setting]int
	held      map[setting]bool // has been right before, so a change is a repair
	unsaved   bool
	ipv6      bool
}

// OpenSysctls takes over the originals that a killed run left in stateDir. The
// result is usable even with an error, which says why those are lost.
func OpenSysctls(stateDir string) (*Sysctls, error) {
	s := &Sysctls{file: newSysctlFile(stateDir), held: map[setting]bool{}}
	var err error
	if s.originals, err = s.file.load(); s.originals == nil {
		s.originals = map[setting]int{}
	}
	return s, err
}

// Apply makes the settings right for the named interfaces, skipping those that
// do not exist, and does all it can despite an error. It returns how many
// settings had been right before and needed changing.
func (s *Sysctls) Apply(interfaces []string) (repaired int, err error) {
	groups := [][]change{s.planForwarding(), planLowering("rp_filter", interfaces), planLowering("send_redirects", interfaces)}
	for _, device := range interfaces {
		if device != path.Base(device) {
			continue
		}
		for _, want := range meshSettings {
			groups = append(groups, []change{{conf(device, want.name), want.value}})
		}
	}
	if s.ipv6 {
		groups = append(groups, s.planIPv6(interfaces)...)
	}
	// One write can change other settings, so all are read before the first.
	for _, c := range slices.Concat(groups...) {
		if current, err := c.setting.read(); err == nil && current != c.value {
			s.remember(c.setting, current)
		}
	}
	saveErr := s.save()
	var changes tally
	for _, group := range groups {
		s.commit(group, &changes)
	}
	repaired, err = changes.result()
	if err != nil && saveErr != nil {
		return repaired, fmt.Errorf("%w; %w", err, saveErr)
	}
	return repaired, cmp.Or(err, saveErr)
}

type change struct {
	setting setting
	value   int
}

// commit makes a group's changes in order. The last is its purpose, and is not
// made if one that prepares for it fails.
func (s *Sysctls) commit(group []change, changes *tally) {
	var changed bool
	for _, c := range group {
		var err error
		if changed, err = c.setting.write(c.value); err != nil {
			changes.note(err)
			return
		}
	}
	last := group[len(group)-1].setting
	if changed && s.held[last] {
		changes.count(nil)
	}
	if _, err := last.read(); err == nil {
		s.held[last] = true
	}
}

// planForwarding also remembers what a change of ip_forward overwrites.
func (s *Sysctls) planForwarding() []change {
	if on, err := ipForward.read(); err == nil && on == 0 {
		overwritten := []setting{conf("all", "accept_redirects")}
		for _, device := range devices() {
			overwritten = append(overwritten, conf(device, "forwarding"))
		}
		for _, o := range overwritten {
			if value, err := o.read(); err == nil {
				s.remember(o, value)
			}
		}
	}
	return []change{{ipForward, 1}}
}

// planLowering turns off "all" for a setting where the greater of "all" and
// the interface's value counts. The other interfaces first take on that value.
func planLowering(name string, mesh []string) []change {
	var plan []change
	if all, err := conf("all", name).read(); err == nil && all > 0 {
		for _, device := range devices() {
			if own, err := conf(device, name).read(); err == nil && own < all && !slices.Contains(mesh, device) {
				plan = append(plan, change{conf(device, name), all})
			}
		}
	}
	return append(plan, change{conf("all", name), 0})
}

// devices lists the interfaces and "default".
func devices() []string { return devicesIn("conf") }

func devicesIn(dir setting) []string {
	entries, _ := os.ReadDir(sysctlRoot + dir.fullName()) // without /proc/sys the first write tells
	var names []string
	for _, entry := range entries {
		if entry.Name() != "all" {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (s *Sysctls) remember(name setting, value int) {
	if _, known := s.originals[name]; !known {
		s.originals[name], s.unsaved = value, true
	}
}

func (s *Sysctls) save() error {
	if !s.unsaved {
		return nil
	}
	// Forgetting interfaces that have gone bounds the file.
	maps.DeleteFunc(s.originals, func(name setting, _ int) bool {
		_, err := name.read()
		return errors.Is(err, fs.ErrNotExist)
	})
	err := s.file.save(s.originals)
	s.unsaved = err != nil
	return err
}

// Restore puts the originals back and, if that worked, deletes their file.
func (s *Sysctls) Restore() error {
	// Each rank's writes overwrite settings of the later ranks.
	rank := func(name setting) int {
		if path.Base(string(name)) == "accept_ra" {
			return 2 // it protects default routes for as long as forwarding changes
		}
		return -slices.Index([]string{"conf/default", "conf/all", "."}, path.Dir(strings.TrimPrefix(string(name), "ipv6/")))
	}
	var errs tally
	for _, name := range slices.SortedFunc(maps.Keys(s.originals), func(a, b setting) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(a, b))
	}) {
		_, err := name.write(s.originals[name])
		errs.note(err)
	}
	if _, err := errs.result(); err != nil {
		return err
	}
	clear(s.originals)
	clear(s.held)
	s.unsaved = false
	return s.file.remove()
}

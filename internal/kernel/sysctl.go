package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
)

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

// UseIPv6 has Apply turn on IPv6 forwarding too, from now on.
func (s *Sysctls) UseIPv6() { s.ipv6 = true }

// Apply makes the settings right for the named interfaces, skipping those that
// do not exist, and does all it can despite an error. It returns how many
// settings had been right before and needed changing.
func (s *Sysctls) Apply(interfaces []string) (repaired int, err error) {
	groups := s.plan(interfaces)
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
		switch {
		case name == ipForward:
			return -2
		case path.Base(string(name)) == "accept_ra":
			return 2 // it protects default routes for as long as forwarding changes
		}
		return -slices.Index([]string{"default", "all"}, path.Base(path.Dir(string(name))))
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

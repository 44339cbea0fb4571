// Package sysctls owns the kernel settings that forwarding in a mesh needs, and the file that keeps their original values.
package sysctls

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"

	"meshd/internal/kernel/internal/outcome"
)

// Manager sets what forwarding in a mesh needs, and puts it back. A setting's
// original is the value it had when meshd first changed it.
type Manager struct {
	file      stateFile
	originals map[setting]int
	held      map[setting]bool // has been right before, so a change is a repair
	unsaved   bool
	saveErr   error
	ipv6      bool
}

// Open takes over the originals that a killed run left in stateDir. The
// result is usable even with an error, which says why those are lost.
func Open(stateDir string) (*Manager, error) {
	m := &Manager{file: newStateFile(stateDir), held: map[setting]bool{}}
	var err error
	m.originals, err = m.file.load()
	if m.originals == nil {
		m.originals = map[setting]int{}
	}
	return m, err
}

// UseIPv6 has Apply turn on IPv6 forwarding too, from now on.
func (m *Manager) UseIPv6() { m.ipv6 = true }

// Apply makes the settings right for the named interfaces, skipping those that
// do not exist, and does all it can despite an error. It returns how many
// settings had been right before and needed changing.
func (m *Manager) Apply(interfaces []string) (repaired int, err error) {
	groups := m.plan(interfaces)
	// One write can change other settings, so all are read before the first.
	for _, c := range slices.Concat(groups...) {
		if current, err := c.setting.read(); err == nil && current != c.value {
			m.remember(c.setting, current)
		}
	}
	m.saveErr = m.save()
	var changes outcome.Tally
	for _, group := range groups {
		m.commit(group, &changes)
	}
	return changes.Result()
}

// SaveError says why the last Apply could not save the originals, if it could not. Restore does without the file.
func (m *Manager) SaveError() error { return m.saveErr }

// commit makes a group's changes in order. The last is its purpose, and is not
// made if one that prepares for it fails.
func (m *Manager) commit(group []change, changes *outcome.Tally) {
	var changed bool
	for _, c := range group {
		var err error
		changed, err = c.setting.write(c.value)
		if err != nil {
			changes.Note(err)
			return
		}
	}
	last := group[len(group)-1].setting
	if changed && m.held[last] {
		changes.Count(nil)
	}
	if _, err := last.read(); err == nil {
		m.held[last] = true
	}
}

func (m *Manager) remember(name setting, value int) {
	if _, known := m.originals[name]; !known {
		m.originals[name], m.unsaved = value, true
	}
}

func (m *Manager) save() error {
	if !m.unsaved {
		return nil
	}
	// Forgetting interfaces that have gone bounds the file.
	maps.DeleteFunc(m.originals, func(name setting, _ int) bool {
		_, err := name.read()
		return errors.Is(err, fs.ErrNotExist)
	})
	err := m.file.save(m.originals)
	m.unsaved = err != nil
	return err
}

// Leave is Restore for a host on which another routing daemon runs. That found forwarding on and the filters off, and
// so relies on them. Their originals stay in the file, for a later run to restore.
func (m *Manager) Leave() error {
	var errs outcome.Tally
	for name, value := range m.originals {
		if path.Base(string(name)) == "accept_local" {
			_, err := name.write(value)
			errs.Note(err)
		}
	}
	_, err := errs.Result()
	return err
}

// Restore puts the originals back and, if that worked, deletes their file.
func (m *Manager) Restore() error {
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
	var errs outcome.Tally
	for _, name := range slices.SortedFunc(maps.Keys(m.originals), func(a, b setting) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(a, b))
	}) {
		_, err := name.write(m.originals[name])
		errs.Note(err)
	}
	if _, err := errs.Result(); err != nil {
		return err
	}
	clear(m.originals)
	clear(m.held)
	m.unsaved = false
	return m.file.remove()
}

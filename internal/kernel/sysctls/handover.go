package sysctls

import (
	"fmt"
	"maps"
)

// Originals returns the text of the state file, which may not have been saved.
func (m *Manager) Originals() string { return string(m.file.format(m.originals)) }

// TakeOver adopts the Originals of the daemon before this one, which kept its file in stateDir.
func (m *Manager) TakeOver(text, stateDir string) error {
	originals, err := parseOriginals(text, m.file.identity)
	if err != nil {
		return fmt.Errorf("take over the original sysctls: %w", err)
	}
	maps.Copy(m.originals, originals)
	m.unsaved = true
	if old := newStateFile(stateDir); old.path != m.file.path {
		return old.remove()
	}
	return nil
}

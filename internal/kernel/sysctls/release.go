package sysctls

import (
	"path"

	"meshd/internal/kernel/internal/outcome"
)

// Tuned names the interfaces that have been given the mesh's settings, by this run or by one whose originals it took over.
func (m *Manager) Tuned() (devices []string) {
	for name := range m.originals {
		if device := path.Base(path.Dir(string(name))); name == conf(device, "accept_local") {
			devices = append(devices, device)
		}
	}
	return devices
}

// Release puts back the settings of an interface that has left the mesh, if it still exists.
// It goes on forwarding, as the host's other interfaces do while meshd runs.
func (m *Manager) Release(device string) error {
	var errs outcome.Tally
	settings := []setting{conf6(device, "accept_redirects")}
	for _, s := range meshSettings {
		settings = append(settings, conf(device, s.name))
	}
	for _, s := range settings {
		delete(m.held, s)
		current, err := s.read()
		if err != nil || s == conf(device, "forwarding") {
			continue
		}
		value, changed := m.originals[s]
		if !changed {
			value = current
		}
		for _, lowered := range []string{"rp_filter", "send_redirects"} { // it takes on what "all" had, as the others did
			if s == conf(device, lowered) {
				value = max(value, m.originals[conf("all", lowered)])
			}
		}
		if value != current {
			m.remember(s, current)
			_, err = s.write(value)
			errs.Note(err)
		}
	}
	_, err := errs.Result()
	return err
}

// Package hostsfile keeps the nodes' names in a file for dnsmasq, which notices a change by itself in a directory named by hostsdir.
package hostsfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"meshd/internal/proto/nodeinfo"
)

const (
	header   = "# The nodes of the mesh. meshd rewrites this file.\n"
	maxBytes = 1 << 20
)

// Write replaces the file in one step, unless it holds these names already. It refuses one that meshd has not written.
func Write(path string, names map[string]netip.Addr) error {
	text := []byte(header)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if nodeinfo.ValidName(name) && names[name].Is4() {
			text = fmt.Appendf(text, "%v %s\n", names[name], name)
		}
	}
	if old, err := readOurs(path); err != nil || bytes.Equal(old, text) {
		return err
	}
	// dnsmasq reads as another user, whatever the umask. It passes over a name that begins with a dot.
	dir := filepath.Dir(path)
	if err := os.Mkdir(dir, 0o755); err == nil {
		_ = os.Chmod(dir, 0o755) // it is ours
	}
	draft, err := os.CreateTemp(dir, ".meshd")
	if err != nil {
		return fmt.Errorf("%s: %w", dir, errors.Unwrap(err)) // without the random name, so that the cause stays the same
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(text)
	if err := errors.Join(err, draft.Chmod(0o644), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

// Remove removes the file, if meshd has written it.
func Remove(path string) {
	if old, _ := readOurs(path); len(old) > 0 {
		_ = os.Remove(path) // nobody wants it any more, or news of it
	}
}

// readOurs returns nothing if the file is missing or empty.
func readOurs(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	}
	text, err := io.ReadAll(io.LimitReader(file, maxBytes))
	if len(text) > 0 && !bytes.HasPrefix(text, []byte(header)) {
		return nil, fmt.Errorf("%s was not written by meshd; name a file of its own in nodes.hosts_file", path)
	}
	return text, err
}

package sysctls

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	fileVersion = "meshd sysctls 1"
	fileLimit   = 1 << 20 // bytes; about 30 for each setting
)

// stateFile keeps the original settings across a kill -9. It holds a version
// line, a line that says which boot and network namespace it is about, and a
// line of "setting value" for each original.
type stateFile struct {
	path     string
	identity string
}

func newStateFile(stateDir string) stateFile {
	// Whatever cannot be read stays empty, and the rest still tells runs apart.
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/thread-self/ns/net")
	// A namespace's inode is soon reused. Its cookie (Linux 5.14) never is.
	var cookie uint64
	if fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		cookie, _ = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
		_ = unix.Close(fd)
	}
	return stateFile{
		path:     filepath.Join(stateDir, "sysctls"),
		identity: fmt.Sprintf("%s %s %d", strings.TrimSpace(string(boot)), namespace, cookie),
	}
}

// load returns nothing if there is no file, or it is about another boot or
// namespace.
func (f stateFile) load() (map[setting]int, error) {
	file, err := os.OpenFile(f.path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENOTDIR) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read the original sysctls: %w", err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, fileLimit))
	if err != nil {
		return nil, fmt.Errorf("read the original sysctls: %w", err)
	}
	originals, err := parseOriginals(string(text), f.identity)
	if err != nil {
		return nil, fmt.Errorf("read the original sysctls from %q: %w", f.path, err)
	}
	return originals, nil
}

func parseOriginals(text, identity string) (map[setting]int, error) {
	if text == "" {
		return nil, nil // what a power cut leaves, and that ends the boot too
	}
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	if lines[0] != fileVersion {
		return nil, fmt.Errorf("line 1 is %.40q, not %q", lines[0], fileVersion)
	}
	if len(lines) < 2 || lines[1] != identity {
		return nil, nil
	}
	originals := map[setting]int{}
	for i, line := range lines[2:] {
		name, number, _ := strings.Cut(line, " ")
		value, err := strconv.Atoi(number)
		if err != nil || !managed(setting(name)) {
			return nil, fmt.Errorf("line %d is %.60q, not one of meshd's settings and a number", i+3, line)
		}
		originals[setting(name)] = value
	}
	return originals, nil
}

// managed keeps a damaged file from making Restore write anywhere else.
func managed(name setting) bool {
	device := filepath.Base(filepath.Dir(string(name)))
	for _, known := range meshSettings {
		if name == conf(device, known.name) {
			return true
		}
	}
	return slices.Contains([]setting{ipForward, conf6(device, "forwarding"), conf6(device, "accept_ra"), conf6(device, "accept_redirects")}, name)
}

func (f stateFile) format(originals map[setting]int) []byte {
	text := fmt.Appendf(nil, "%s\n%s\n", fileVersion, f.identity)
	for _, name := range slices.Sorted(maps.Keys(originals)) {
		text = fmt.Appendf(text, "%s %d\n", name, originals[name])
	}
	return text
}

// save does not sync: the file means nothing after a reboot.
func (f stateFile) save(originals map[setting]int) error {
	err := os.MkdirAll(filepath.Dir(f.path), 0o755)
	if err == nil {
		err = os.WriteFile(f.path+".new", f.format(originals), 0o600)
	}
	if err == nil {
		err = os.Rename(f.path+".new", f.path)
	}
	if err != nil {
		_ = os.Remove(f.path + ".new") // a full disk leaves it empty
	}
	return err
}

func (f stateFile) remove() error {
	if _, err := os.Lstat(f.path); err == nil {
		return os.Remove(f.path)
	}
	return nil
}

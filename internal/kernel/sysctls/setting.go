package sysctls

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"meshd/internal/proto/route"
)

// A setting is a sysctl's path. Unlike the dotted form, it can hold an interface name with dots.
type setting string

const (
	sysctlRoot         = "/proc/sys/"
	ipForward  setting = "net/ipv4/ip_forward"
)

func confDir(f route.Family) string { return "net/" + f.String() + "/conf/" }

func conf(device, name string) setting  { return setting(confDir(route.IPv4) + device + "/" + name) }
func conf6(device, name string) setting { return setting(confDir(route.IPv6) + device + "/" + name) }

// devices lists the interfaces and "default".
func devices(f route.Family) (names []string) {
	entries, _ := os.ReadDir(sysctlRoot + confDir(f)) // without /proc/sys the first write tells
	for _, entry := range entries {
		if entry.Name() != "all" {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (s setting) read() (int, error) {
	text, err := os.ReadFile(sysctlRoot + string(s))
	if err != nil {
		return 0, err
	}
	value, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return 0, fmt.Errorf("read %s%s: %w", sysctlRoot, s, err)
	}
	return value, nil
}

// write reports whether the setting had another value.
func (s setting) write(value int) (changed bool, err error) {
	if current, err := s.read(); err != nil || current == value {
		return false, s.explain(value, err)
	}
	err = os.WriteFile(sysctlRoot+string(s), []byte(strconv.Itoa(value)), 0)
	return err == nil, s.explain(value, err)
}

// explain names the setting in an error. An interface that has gone is none.
func (s setting) explain(value int, err error) error {
	if err == nil || s != ipForward && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return fmt.Errorf("set %q to %d: %w", s, value, cmp.Or(errors.Unwrap(err), err))
}

// SetIPv6 turns IPv6 on or off on a device of meshd's own, where there is no original value to put back.
func SetIPv6(device string, on bool) error {
	disabled := 1
	if on {
		disabled = 0
	}
	_, err := conf6(device, "disable_ipv6").write(disabled)
	return err
}

// AcceptAnySource turns rp_filter off on a device of meshd's own.
func AcceptAnySource(device string) error {
	_, err := conf(device, "rp_filter").write(0)
	return err
}

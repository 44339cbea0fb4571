package sysctls

import (
	"errors"
	"io/fs"
)

// Mismatch is a setting that Manager.Apply would change.
type Mismatch struct {
	Name        string // such as net/ipv4/ip_forward
	Value, Want int
}

// Forwarding reports whether the host forwards IPv4, or may do so.
func Forwarding() bool {
	on, err := ipForward.read()
	return err != nil || on != 0
}

// Check only reads. It skips interfaces that do not exist.
func Check(interfaces []string, ipv6 bool) (wrong []Mismatch, err error) {
	wanted := []change{{ipForward, 1}, {conf("all", "rp_filter"), 0}, {conf("all", "send_redirects"), 0}}
	if ipv6 {
		wanted = append(wanted, change{conf6("all", "forwarding"), 1})
	}
	for _, device := range interfaces {
		for _, want := range meshSettings {
			wanted = append(wanted, change{conf(device, want.name), want.value})
		}
	}
	for _, want := range wanted {
		value, err := want.setting.read()
		if err != nil && (want.setting == ipForward || !errors.Is(err, fs.ErrNotExist)) {
			return nil, err
		}
		if err == nil && value != want.value {
			wrong = append(wrong, Mismatch{string(want.setting), value, want.value})
		}
	}
	return wrong, nil
}

package kernel

import (
	"fmt"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/outcome"
)

// CheckCapabilities says whether this process may change routes. Its error
// matches os.ErrPermission. CAP_NET_RAW is left to tun.Open, since meshd
// can route without it.
func CheckCapabilities() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return fmt.Errorf("read this process's capabilities: %w", err)
	}
	if sets[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		return outcome.PermissionError("meshd needs CAP_NET_ADMIN to change routes: run it as root, or grant it CAP_NET_ADMIN and CAP_NET_RAW")
	}
	return nil
}

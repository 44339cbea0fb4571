package config

import (
	"fmt"
	"net/netip"
	"slices"
)

// Conflict finds settings that are each allowed but do not go together, and returns their keys.
func (c Config) Conflict() (keys [2]string, problem string) {
	switch low, high := c.Mode.LoadLowPercent, c.Mode.LoadHighPercent; {
	case low >= high:
		return [2]string{keyLoadLow, keyLoadHigh}, fmt.Sprintf("%s = %d must be below %s = %d", keyLoadLow, low, keyLoadHigh, high)
	case c.Research.Thresholds.PowerLow > c.Research.Thresholds.PowerHigh:
		t := c.Research.Thresholds
		return [2]string{keyPowerLow, keyPowerHigh}, fmt.Sprintf("%s = %d must not be above %s = %d", keyPowerLow, t.PowerLow, keyPowerHigh, t.PowerHigh)
	case c.Position.GPSD.IsValid() && c.Position.Fixed.Known():
		return [2]string{keyGPSD, keyFixed}, fmt.Sprintf("set %s or %s, not both", keyGPSD, keyFixed)
	case c.Kernel.Table == localTable:
		return [2]string{keyTable}, fmt.Sprintf("%s = %d is the kernel's table of local addresses", keyTable, localTable)
	case slices.Contains(c.Interfaces, c.Gateway.Uplink):
		return [2]string{keyUplink, keyInterfaces}, fmt.Sprintf("%s = %q is also one of the mesh %s", keyUplink, c.Gateway.Uplink, keyInterfaces)
	case len(c.Gateway.Probe) > 0 && c.Gateway.Uplink == "":
		return [2]string{keyProbe}, fmt.Sprintf("%s needs %s, the interface to probe through", keyProbe, keyUplink)
	case slices.Contains(c.Redistribute.Protocols, c.Kernel.Protocol):
		return [2]string{keyProtocols}, fmt.Sprintf("%s holds %d, which is meshd's own kernel.protocol", keyProtocols, c.Kernel.Protocol)
	case !c.IPv6 && slices.ContainsFunc(c.Announce, func(p netip.Prefix) bool { return p.Addr().Is6() }):
		return [2]string{"ipv6", "announce"}, "announce holds an IPv6 prefix, but ipv6 = false"
	case len(c.Multicast.Groups) > 0 && c.Multicast.Port == c.Control.Port:
		return [2]string{keyGroupPort, keyPort}, fmt.Sprintf("%s and %s must differ, and both are %d", keyGroupPort, keyPort, c.Control.Port)
	}
	return c.addressConflict()
}

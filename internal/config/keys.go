package config

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"meshd/internal/proto/motion"
	"meshd/internal/proto/route"
	"meshd/internal/textfile"
)

const (
	maxInterfaces = 16
	maxNameBytes  = 15  // IFNAMSIZ, less the NUL
	maxSocketPath = 107 // sun_path, less the NUL
	maxPath       = 4095
	maxKeyFiles   = 4 // junk costs one MAC for each
	mainTable     = 254
	localTable    = 255

	keyInterfaces = "interfaces"
	keyPort       = "control.port"
	keyTable      = "kernel.table"
	keyUplink     = "gateway.uplink"
	keyProbe      = "gateway.probe"
	keyGroupPort  = "multicast.port"
	keyLoadLow    = "mode.load_low_percent"
	keyLoadHigh   = "mode.load_high_percent"
	keyGPSD       = "position.gpsd"
	keyFixed      = "position.fixed"

	allowedInterfaces = `1 to 16 different Linux interface names, such as ["wlan0"]`
	allowedKeyFiles   = `up to 4 absolute paths, such as ["/etc/meshd/mesh.key"]`
)

// keysOf binds every key to its field of c, its default and its type.
func keysOf(c *Config) []key {
	return []key{
		bind(keyInterfaces, &c.Interfaces, nil, list(allowedInterfaces, checkInterfaces)),
		bind("mesh_prefix", &c.MeshPrefix, netip.Prefix{}, optional(meshRange(route.IPv4, 8, 30, "10.77.0.0/16"))),
		bind("mesh_prefix6", &c.MeshPrefix6, netip.Prefix{}, optional(meshRange(route.IPv6, 16, 126, "fd77::/64"))),
		bind("ipv6", &c.IPv6, true, boolean()),
		bind("announce", &c.Announce, nil, announced()),
		bind("socket", &c.Socket, "/run/meshd/meshd.sock", path(maxSocketPath)),
		bind("state_dir", &c.StateDir, "/var/lib/meshd", path(maxPath)),
		bind("control.group", &c.Control.Group, netip.AddrFrom4([4]byte{224, 0, 0, 254}), group()),
		bind(keyPort, &c.Control.Port, 61077, integer[uint16](1, 65535)),
		bind("kernel.protocol", &c.Kernel.Protocol, 77, integer[uint8](5, 255).because("the kernel and ip use 0 to 4")),
		bind("kernel.sysctls", &c.Kernel.Sysctls, true, boolean()),
		bind(keyTable, &c.Kernel.Table, mainTable, integer[uint32](1, 1<<31-1)),
		bind("kernel.metric", &c.Kernel.Metric, 7700, integer[uint32](1, 1<<31-1)),
		bind("import.allow", &c.Import.Allow, nil, filter()),
		bind("import.deny", &c.Import.Deny, nil, filter()),
		bind("import.default_route", &c.Import.DefaultRoute, true, boolean()),
		bind(keyUplink, &c.Gateway.Uplink, "", optional(interfaceName())),
		bind("gateway.capacity_mbit", &c.Gateway.CapacityMbit, 0, number(0, 100_000)),
		bind(keyProbe, &c.Gateway.Probe, nil, probeTargets()),
		bind("gateway.pin", &c.Gateway.Pin, netip.Addr{}, optional(nodeAddress())),
		bind("balance.gateways", &c.Balance.Gateways, true, boolean()),
		bind("balance.paths", &c.Balance.Paths, true, boolean()),
		bind("multicast.groups", &c.Multicast.Groups, nil, groupRanges()),
		bind("multicast.forwarding", &c.Multicast.Forwarding, ForwardMesh, oneOf(ForwardMesh, ForwardTree, ForwardFlood)),
		bind(keyGroupPort, &c.Multicast.Port, 61078, integer[uint16](1, 65535)),
		bind("multicast.zones", &c.Multicast.Zones, true, boolean()),
		bind("multicast.relays", &c.Multicast.Relays, true, boolean()),
		bind("multicast.max_packets_per_second", &c.Multicast.MaxPacketsPerSecond, 2000, integer(1, 100_000)),
		bind("mode.policy", &c.Mode.Policy, PolicyPower, oneOf(PolicyPower, PolicyLoad, PolicyArea, PolicyProactive, PolicyReactive)),
		bind("mode.radius", &c.Mode.Radius, 64, integer[uint8](1, 255)),
		bind(keyLoadLow, &c.Mode.LoadLowPercent, 30, integer[uint8](0, 100)),
		bind(keyLoadHigh, &c.Mode.LoadHighPercent, 70, integer[uint8](0, 100)),
		bind("mode.area_size", &c.Mode.AreaSize, 90, integer[uint8](2, 250)),
		bind("discovery.min_battery_percent", &c.Discovery.MinBatteryPercent, 20, integer[uint8](0, 100)),
		bind("discovery.min_bandwidth_mbit", &c.Discovery.MinBandwidthMbit, 0.5, number(0, 1000)),
		bind("energy.sysfs", &c.Energy.Sysfs, "/sys/class/power_supply", path(maxPath)),
		bind("energy.file", &c.Energy.File, "", optional(path(maxPath))),
		bind("signal.file", &c.Signal.File, "", optional(path(maxPath))),
		bind("signal.predict", &c.Signal.Predict, true, boolean()),
		bind("signal.floor_dbm", &c.Signal.FloorDBm, -88, integer(-110, -40)),
		bind(keyGPSD, &c.Position.GPSD, netip.AddrPort{}, optional(server())),
		bind(keyFixed, &c.Position.Fixed, motion.Point{}, optional(place())),
		bind("auth.key_files", &c.Auth.KeyFiles, nil, list(allowedKeyFiles, checkKeyFiles)),
		bind("auth.required", &c.Auth.Required, true, boolean()),
		bind("metrics.listen", &c.Metrics.Listen, "127.0.0.1:9977", optional(listenAddress())),
		bind("log.level", &c.Log.Level, LevelInfo, oneOf(LevelDebug, LevelInfo, LevelWarn, LevelError)),
		bind("log.format", &c.Log.Format, FormatText, oneOf(FormatText, FormatJSON)),
	}
}

func checkInterfaces(names []string) error {
	if len(names) == 0 || len(names) > maxInterfaces {
		return fmt.Errorf("%d are given", len(names))
	}
	forbidden := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(" /:", r) }
	for i, name := range names {
		var problem string
		switch {
		case name == "" || len(name) > maxNameBytes:
			problem = fmt.Sprintf("is not 1 to %d bytes long", maxNameBytes)
		case strings.ContainsFunc(name, forbidden):
			problem = "holds a space, a slash, a colon or an unprintable character"
		case slices.Contains([]string{".", "..", "all", "default"}, name):
			problem = "is a name that the kernel reserves"
		case slices.Contains(names[:i], name):
			problem = "is given twice"
		default:
			continue
		}
		return fmt.Errorf("%s %s", textfile.Quote(name), problem)
	}
	return nil
}

func checkKeyFiles(paths []string) error {
	return valid(len(paths) <= maxKeyFiles && !slices.ContainsFunc(paths, func(s string) bool { return !absolute(s) }))
}

func absolute(path string) bool {
	return filepath.IsAbs(path) && !strings.ContainsFunc(path, unicode.IsControl)
}

func group() kind[netip.Addr] {
	return text(`an IPv4 multicast address, such as "224.0.0.254"`, func(s string) (netip.Addr, error) {
		addr, err := netip.ParseAddr(s)
		return addr, valid(err == nil && addr.Is4() && addr.IsMulticast())
	})
}

func listenAddress() kind[string] {
	return text(`"IP:port" or ":port" with a port from 1 to 65535`, func(s string) (string, error) {
		full := s
		if strings.HasPrefix(s, ":") {
			full = "0.0.0.0" + s
		}
		addr, err := netip.ParseAddrPort(full)
		return s, valid(err == nil && addr.Port() != 0)
	})
}

func server() kind[netip.AddrPort] {
	return text(`"IP:port", such as "127.0.0.1:2947"`, func(s string) (netip.AddrPort, error) {
		addr, err := netip.ParseAddrPort(strings.Replace(s, "localhost:", "127.0.0.1:", 1))
		return addr, valid(err == nil && addr.Port() != 0)
	})
}

func place() kind[motion.Point] {
	return text(`latitude and longitude in decimal degrees, such as "51.3397, 12.3731"`, func(s string) (motion.Point, error) {
		north, east, _ := strings.Cut(s, ",")
		latitude, ok := textfile.Decimal(north, "°")
		longitude, alsoOK := textfile.Decimal(east, "°")
		point := motion.At(latitude, longitude)
		// With decimal commas there is no telling which comma parts the two.
		return point, valid(ok && alsoOK && strings.Count(s, ",") == 1 && strings.Contains(s, ".") && point.Known())
	})
}

// path wants an absolute path because the daemon and its commands run in different directories.
func path(most int) kind[string] {
	return text(fmt.Sprintf("an absolute path of at most %d bytes, in quotes", most), func(s string) (string, error) {
		if len(s) > most {
			return s, fmt.Errorf("%d bytes long", len(s))
		}
		return s, valid(absolute(s))
	})
}

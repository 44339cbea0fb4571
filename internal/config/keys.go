package config

import (
	"net/netip"
	"slices"

	"meshd/internal/config/tomlkeys"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/route"
)

const (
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
	keyTunnelPort = "gateway.tunnel_port"
	keyGroupPort  = "multicast.port"
	keyLoadLow    = "mode.load_low_percent"
	keyLoadHigh   = "mode.load_high_percent"
	keyGPSD       = "position.gpsd"
	keyFixed      = "position.fixed"

	allowedInterfaces = `1 to 256 different Linux interface names or patterns, such as ["wlan0", "wg*"]`
	allowedKeyFiles   = `up to 4 absolute paths, such as ["/etc/meshd/mesh.key"]`
)

// Keys binds every key to its field of c, its default and its type.
func (c *Config) Keys() []tomlkeys.Key {
	return slices.Concat([]tomlkeys.Key{
		tomlkeys.Bind(keyInterfaces, &c.Interfaces, nil, tomlkeys.List(allowedInterfaces, checkPatterns)),
		tomlkeys.Bind("name", &c.Name, "", tomlkeys.Optional(nodeName())),
		tomlkeys.Bind(keyAddress, &c.Address, "", tomlkeys.Optional(tomlkeys.OneOf(AddressAuto, AddressManual))),
		tomlkeys.Bind("mesh_prefix", &c.MeshPrefix, netip.Prefix{}, tomlkeys.Optional(meshRange(route.IPv4, 8, 30, "10.77.0.0/16"))),
		tomlkeys.Bind("mesh_prefix6", &c.MeshPrefix6, netip.Prefix{}, tomlkeys.Optional(meshRange(route.IPv6, 16, 126, "fd77::/64"))),
		tomlkeys.Bind("ipv6", &c.IPv6, true, tomlkeys.Boolean()),
		tomlkeys.Bind("announce", &c.Announce, nil, announced()),
		tomlkeys.Bind("socket", &c.Socket, "/run/meshd/meshd.sock", path(maxSocketPath)),
		tomlkeys.Bind("state_dir", &c.StateDir, "/var/lib/meshd", path(maxPath)),
		tomlkeys.Bind("control.group", &c.Control.Group, netip.AddrFrom4([4]byte{224, 0, 0, 254}), group()),
		tomlkeys.Bind(keyPort, &c.Control.Port, 61077, tomlkeys.Integer[uint16](1, 65535)),
		tomlkeys.Bind("kernel.protocol", &c.Kernel.Protocol, 77, tomlkeys.Integer[uint8](5, 255).Because("the kernel and ip use 0 to 4")),
		tomlkeys.Bind("kernel.sysctls", &c.Kernel.Sysctls, true, tomlkeys.Boolean()),
		tomlkeys.Bind(keyTable, &c.Kernel.Table, mainTable, tomlkeys.Integer[uint32](1, 1<<31-1)),
		tomlkeys.Bind("kernel.metric", &c.Kernel.Metric, 7700, tomlkeys.Integer[uint32](1, 1<<31-1)),
		tomlkeys.Bind("import.allow", &c.Import.Allow, nil, filter()),
		tomlkeys.Bind("import.deny", &c.Import.Deny, nil, filter()),
		tomlkeys.Bind("import.default_route", &c.Import.DefaultRoute, true, tomlkeys.Boolean()),
		tomlkeys.Bind(keyProtocols, &c.Redistribute.Protocols, nil, namesOrNumbers(protocolNames, 2, 255)),
		tomlkeys.Bind("redistribute.tables", &c.Redistribute.Tables, nil, namesOrNumbers(tableNames, 1, 1<<32-1)),
		tomlkeys.Bind("redistribute.interfaces", &c.Redistribute.Interfaces, nil, lans()),
		tomlkeys.Bind("redistribute.allow", &c.Redistribute.Allow, nil, filter()),
		tomlkeys.Bind("redistribute.deny", &c.Redistribute.Deny, nil, filter()),
		tomlkeys.Bind("redistribute.default_route", &c.Redistribute.DefaultRoute, false, tomlkeys.Boolean()),
		tomlkeys.Bind(keyUplink, &c.Gateway.Uplink, "", tomlkeys.Optional(interfaceName())),
		tomlkeys.Bind("gateway.capacity_mbit", &c.Gateway.CapacityMbit, 0, tomlkeys.Number(0, 100_000)),
		tomlkeys.Bind(keyProbe, &c.Gateway.Probe, nil, probeTargets()),
		tomlkeys.Bind("gateway.pin", &c.Gateway.Pin, netip.Addr{}, tomlkeys.Optional(nodeAddress())),
		tomlkeys.Bind("gateway.priority", &c.Gateway.Priority, PriorityNormal, tomlkeys.OneOf(PriorityNormal, PriorityBackup)),
		tomlkeys.Bind("gateway.hold_seconds", &c.Gateway.HoldSeconds, 4, tomlkeys.Number(0, 60)),
		tomlkeys.Bind(keyTunnelPort, &c.Gateway.TunnelPort, 61079, tomlkeys.Integer[uint16](0, 65535)),
		tomlkeys.Bind("balance.gateways", &c.Balance.Gateways, true, tomlkeys.Boolean()),
		tomlkeys.Bind("balance.paths", &c.Balance.Paths, false, tomlkeys.Boolean()),
		tomlkeys.Bind("multicast.groups", &c.Multicast.Groups, nil, groupRanges()),
		tomlkeys.Bind("multicast.lans", &c.Multicast.LANs, nil, lans()),
		tomlkeys.Bind("multicast.forwarding", &c.Multicast.Forwarding, mcast.Mesh, tomlkeys.OneOf(mcast.Mesh, mcast.Tree, mcast.Flood)),
		tomlkeys.Bind(keyGroupPort, &c.Multicast.Port, 61078, tomlkeys.Integer[uint16](1, 65535)),
		tomlkeys.Bind("multicast.zones", &c.Multicast.Zones, true, tomlkeys.Boolean()),
		tomlkeys.Bind("multicast.relays", &c.Multicast.Relays, true, tomlkeys.Boolean()),
		tomlkeys.Bind("multicast.max_packets_per_second", &c.Multicast.MaxPacketsPerSecond, 2000, tomlkeys.Integer(1, 100_000)),
		tomlkeys.Bind("mode.policy", &c.Mode.Policy, mode.Power, tomlkeys.OneOf(mode.Power, mode.Load, mode.Area, mode.Proactive, mode.Reactive)),
		tomlkeys.Bind("mode.radius", &c.Mode.Radius, 64, tomlkeys.Integer[uint8](1, 255)),
		tomlkeys.Bind(keyLoadLow, &c.Mode.LoadLowPercent, 30, tomlkeys.Integer[uint8](0, 100)),
		tomlkeys.Bind(keyLoadHigh, &c.Mode.LoadHighPercent, 70, tomlkeys.Integer[uint8](0, 100)),
		tomlkeys.Bind("mode.area_size", &c.Mode.AreaSize, 90, tomlkeys.Integer[uint8](2, 250)),
		tomlkeys.Bind("discovery.min_battery_percent", &c.Discovery.MinBatteryPercent, 20, tomlkeys.Integer[uint8](0, 100)),
		tomlkeys.Bind("discovery.min_bandwidth_mbit", &c.Discovery.MinBandwidthMbit, 0.5, tomlkeys.Number(0, 1000)),
		tomlkeys.Bind("energy.sysfs", &c.Energy.Sysfs, "/sys/class/power_supply", path(maxPath)),
		tomlkeys.Bind("energy.file", &c.Energy.File, "", tomlkeys.Optional(path(maxPath))),
		tomlkeys.Bind("radio.file", &c.Radio.File, "", tomlkeys.Optional(path(maxPath))),
		tomlkeys.Bind("signal.file", &c.Signal.File, "", tomlkeys.Optional(path(maxPath))),
		tomlkeys.Bind("signal.predict", &c.Signal.Predict, true, tomlkeys.Boolean()),
		tomlkeys.Bind("signal.floor_dbm", &c.Signal.FloorDBm, -88, tomlkeys.Integer(-110, -40)),
		tomlkeys.Bind(keyGPSD, &c.Position.GPSD, netip.AddrPort{}, tomlkeys.Optional(server())),
		tomlkeys.Bind(keyFixed, &c.Position.Fixed, motion.Point{}, tomlkeys.Optional(place())),
		tomlkeys.Bind("nodes.private", &c.Nodes.Private, false, tomlkeys.Boolean()),
		tomlkeys.Bind("nodes.hosts_file", &c.Nodes.HostsFile, "", tomlkeys.Optional(path(maxPath))),
		tomlkeys.Bind(keyNodesPort, &c.Nodes.Port, 61080, tomlkeys.Integer[uint16](0, 65535)),
		tomlkeys.Bind("auth.key_files", &c.Auth.KeyFiles, nil, tomlkeys.List(allowedKeyFiles, checkKeyFiles)),
		tomlkeys.Bind("auth.required", &c.Auth.Required, true, tomlkeys.Boolean()),
		tomlkeys.Bind("metrics.listen", &c.Metrics.Listen, "127.0.0.1:9977", tomlkeys.Optional(listenAddress())),
		tomlkeys.Bind("log.level", &c.Log.Level, LevelInfo, tomlkeys.OneOf(LevelDebug, LevelInfo, LevelWarn, LevelError)),
		tomlkeys.Bind("log.format", &c.Log.Format, FormatText, tomlkeys.OneOf(FormatText, FormatJSON)),
	}, c.Join.keys(), c.Research.keys())
}

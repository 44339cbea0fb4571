// Package config owns meshd's settings: their defaults, their limits and the TOML file that holds them.
package config

import (
	"cmp"
	"net/netip"

	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/mode/motion"
)

// Config is a whole, checked configuration. docs/configuration.md describes each setting.
type Config struct {
	Name        string   // empty: the host's
	Interfaces  []string // names and patterns
	Address     Addressing
	MeshPrefix  netip.Prefix // zero: the interface's subnet
	MeshPrefix6 netip.Prefix // likewise
	IPv6        bool
	Announce    []netip.Prefix
	Socket      string
	StateDir    string

	Join         Join
	PerInterface []*Interface
	PerNeighbor  []*Neighbor

	Control      Control
	Kernel       Kernel
	Import       Import
	Redistribute Redistribute
	Gateway      Gateway
	Balance      Balance
	Multicast    Multicast
	Mode         Mode
	Discovery    Discovery
	Energy       Energy
	Radio        Radio
	Signal       Signal
	Position     Position
	Nodes        Nodes
	Auth         Auth
	Metrics      Metrics
	Log          Log
	Research     Research
}

// Control says where control packets go.
type Control struct {
	Group netip.Addr
	Port  uint16
}

// Kernel says how meshd marks its routes, where it puts them, and whether it sets sysctls.
type Kernel struct {
	Protocol uint8
	Sysctls  bool
	Table    uint32
	Metric   uint32
}

// Import says which of other nodes' networks are accepted.
type Import struct {
	Allow, Deny  []netip.Prefix
	DefaultRoute bool
}

// Gateway says what uplink the node shares, and whose it uses.
type Gateway struct {
	Uplink       string  // empty: not a gateway
	CapacityMbit float64 // 0: unknown
	Probe        []netip.Addr
	Pin          netip.Addr
	Priority     Priority
	HoldSeconds  float64
	TunnelPort   uint16 // 0: no tunnels
}

// Priority says when a gateway's uplink is used.
type Priority string

// The priorities.
const (
	PriorityNormal Priority = "normal"
	PriorityBackup Priority = "backup" // only when no other works
)

// Balance says what is moved for the sake of load.
type Balance struct{ Gateways, Paths bool }

// Multicast says which groups cross the mesh, and how.
type Multicast struct {
	Groups              []netip.Prefix // none: off
	LANs                []string       // names or patterns
	Forwarding          mcast.Forwarding
	Port                uint16
	Zones, Relays       bool
	MaxPacketsPerSecond int
}

// Mode says how a node chooses its behavior.
type Mode struct {
	Policy          mode.Policy
	Radius          uint8 // hops
	LoadLowPercent  uint8 // always below LoadHighPercent
	LoadHighPercent uint8
	AreaSize        uint8
}

// Discovery holds the thresholds of on-demand searches.
type Discovery struct {
	MinBatteryPercent uint8
	MinBandwidthMbit  float64
}

// Energy says where the battery is read.
type Energy struct {
	Sysfs string
	File  string // wins over Sysfs unless empty
}

// Radio says where a radio's readings come from.
type Radio struct {
	File string // wins over Signal.File unless empty
}

// RadioFile is the file that is read instead of nl80211, or empty.
func (c Config) RadioFile() string { return cmp.Or(c.Radio.File, c.Signal.File) }

// Signal says where signal levels are read and how they are used.
type Signal struct {
	File     string // empty: nl80211
	Predict  bool
	FloorDBm int
}

// Position says how the node knows where it is. At most one is set.
type Position struct {
	GPSD  netip.AddrPort
	Fixed motion.Point
}

// Auth says how control packets are authenticated.
type Auth struct {
	KeyFiles []string // the first signs; none: an open mesh
	Required bool
}

// Metrics says where Prometheus metrics are served.
type Metrics struct {
	Listen string // as net.Listen takes it; empty: off
}

// Log says what is logged, and how.
type Log struct {
	Level  LogLevel
	Format LogFormat
}

// LogLevel names the least severe kind of line that is logged.
type LogLevel string

// The log levels.
const (
	LevelDebug LogLevel = "debug"
	LevelInfo  LogLevel = "info"
	LevelWarn  LogLevel = "warn"
	LevelError LogLevel = "error"
)

// LogFormat names the encoding of log lines.
type LogFormat string

// The log formats.
const (
	FormatText LogFormat = "text"
	FormatJSON LogFormat = "json"
)

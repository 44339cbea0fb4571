// Package report is a running daemon's account of itself. The operator commands
// print it, and the metrics are read from it. Its JSON keys are a public interface.
package report

import (
	"net/netip"
	"runtime/debug"
	"time"

	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
	"meshd/internal/transport/auth"
)

// Report is the daemon at one moment.
type Report struct {
	Status    Status     `json:"status"`
	Neighbors []Neighbor `json:"neighbors"`
	Routes    []Route    `json:"routes"`
	Groups    []Group    `json:"groups"`
	Totals    Totals     `json:"-"`
	// Names are those that the daemon knows without asking.
	Names Names `json:"names,omitempty"`
	// Local are the ranges that no shorter route carries: the host's subnets, its networks, and the mesh's own.
	Local []netip.Prefix `json:"local,omitempty"`
}

// Status is the node as a whole.
type Status struct {
	Name          string         `json:"name"`
	Version       string         `json:"version"`
	Address       netip.Addr     `json:"address,omitzero"`
	AutoAddress   bool           `json:"address_automatic"`
	UptimeSeconds float64        `json:"uptime_seconds"`
	Policy        string         `json:"policy"`
	Mode          string         `json:"mode"`
	ModeReason    string         `json:"mode_reason"`
	PeriodSeconds float64        `json:"update_period_seconds"`
	Area          *Area          `json:"area"`
	Position      *Position      `json:"position"`
	Power         Power          `json:"power"`
	Auth          Auth           `json:"auth"`
	Interfaces    []Interface    `json:"interfaces"`
	Cells         []Cell         `json:"cells"`
	LANs          []LAN          `json:"lans"`
	Drain         *Drain         `json:"drain"`
	Uplink        *Uplink        `json:"uplink"`
	Gateways      []Gateway      `json:"gateways"`
	Neighbors     int            `json:"neighbors"` // over links that work
	Routes        int            `json:"routes"`
	Research      map[string]any `json:"research,omitempty"` // the research keys that are not at their defaults
	Problems      []string       `json:"problems"`
	Intended      int            `json:"-"` // how many of them only say what an import filter refuses
}

// Area is the proactive area that the node is in.
type Area struct {
	Founder netip.Addr `json:"founder"`
	Size    int        `json:"size"`
}

// Position is where the node is.
type Position struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
	Speed     float64 `json:"speed_meters_per_second"`
}

// Power is the node's supply.
type Power struct {
	Source       string   `json:"source"` // mains, battery or unknown
	BatteryRatio *float64 `json:"battery_ratio"`
}

// Auth is how control packets are authenticated.
type Auth struct {
	Keys      int        `json:"keys"`
	Required  bool       `json:"required"` // false with no keys
	Strangers []Stranger `json:"strangers"`
}

// Stranger is a sender whose packets have lately failed authentication.
type Stranger struct {
	Address   netip.Addr `json:"address"`
	Interface string     `json:"interface"`
	Reason    string     `json:"reason"` // unsigned, wrong_key or unproven
}

// Interface is one that the settings name, or that matches a pattern there.
type Interface struct {
	Name      string       `json:"name"`
	Kind      string       `json:"kind"` // wireless, wired or tunnel
	Active    bool         `json:"active"`
	State     string       `json:"state"`
	Address   netip.Prefix `json:"address,omitzero"`
	BusyRatio *float64     `json:"busy_ratio"`
	// ControlAirtimeRatio is the share of about the last minute for which this node's control packets held the medium.
	ControlAirtimeRatio *float64 `json:"control_airtime_ratio"`
}

// Neighbor is one link. What is unknown is null.
type Neighbor struct {
	Node             netip.Addr `json:"node"`
	Address          netip.Addr `json:"address"`
	Interface        string     `json:"interface"`
	MAC              string     `json:"mac,omitempty"`
	State            string     `json:"state"`
	Mode             string     `json:"mode"`
	DeliveryIn       float64    `json:"delivery_in"`
	DeliveryOut      float64    `json:"delivery_out"`
	Cost             *int       `json:"cost"`
	CostParts        *CostParts `json:"cost_parts"`
	Essential        bool       `json:"essential"`
	InUse            bool       `json:"in_use"`
	SilentSeconds    float64    `json:"silent_seconds"`
	SignalDBm        *float64   `json:"signal_dbm"`
	TrendDBPerSec    *float64   `json:"trend_db_per_second"`
	TimeLeftSeconds  *float64   `json:"time_left_seconds"`
	RateMbit         *float64   `json:"rate_mbit"`
	RoundTripSeconds *float64   `json:"round_trip_seconds"`
	MTU              *int       `json:"mtu,omitempty"`
}

// The ways in which a next hop is learned.
const (
	FromHello  = "neighbor"
	FromUpdate = "proactive"
	FromReply  = "on-demand"
)

// Route is one destination.
type Route struct {
	Prefix   netip.Prefix `json:"prefix"`
	Origin   netip.Addr   `json:"origin,omitzero"`    // of an announced network
	External bool         `json:"external,omitempty"` // its origin has it from another routing protocol
	NextHop
	PacketsPerSecond int       `json:"packets_per_second"`
	Spares           []NextHop `json:"spares"`
}

// NextHop is one way to a destination. What is unknown is null.
type NextHop struct {
	Via           netip.Addr `json:"via"`
	Interface     string     `json:"interface"`
	Learned       string     `json:"learned"`
	Cost          int        `json:"cost"`
	Hops          int        `json:"hops"`
	Sequence      uint32     `json:"sequence"`
	BatteryRatio  *float64   `json:"min_battery_ratio"`
	SignalDBm     *float64   `json:"min_signal_dbm"`
	BandwidthMbit *float64   `json:"min_bandwidth_mbit"`
}

// Volume is an amount of control traffic, counted from the IP header.
type Volume struct{ Packets, Bytes uint64 }

// Part is a part of the kernel that meshd keeps in order.
type Part uint8

// The parts.
const (
	PartRoutes Part = iota
	PartNeighbors
	PartInterfaces
	PartSysctls
	PartSocket
	PartTUN
	PartMeter
	PartGroups
	PartTunnel
	Parts // how many there are
)

func (p Part) String() string {
	return [Parts]string{"routes", "neighbors", "interfaces", "sysctls", "socket", "tun", "nftables", "groups", "tunnel"}[p]
}

// Totals only ever grow.
type Totals struct {
	tally.Counts
	Sent, Received  [wire.Kinds]Volume
	AuthFailures    [auth.Failures]uint64
	Errors, Repairs [Parts]uint64
	Groups          GroupTotals
	ControlAirtime  map[string]time.Duration // by interface
}

// version is set by the linker in a release.
var version string

// Version names this build.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

package config

import (
	"math"
	"net/netip"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/balance"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/route"
)

// Engine returns the settings that concern routing.
func (c Config) Engine() proto.Settings {
	return proto.Settings{
		Routes: route.Settings{
			Mesh:         [route.Families]netip.Prefix{c.MeshPrefix, c.MeshPrefix6},
			Filter:       route.Filter{Allow: c.Import.Allow, Deny: c.Import.Deny, NoDefault: !c.Import.DefaultRoute},
			MinBandwidth: bandwidth(c.Discovery.MinBandwidthMbit),
			SignalFloor:  c.Signal.FloorDBm, SparesBySignal: c.Research.SparesBySignal && c.Signal.Predict,
			GatewayHold: time.Duration(c.Gateway.HoldSeconds * float64(time.Second)),
		},
		Balance:  balance.Settings{Gateways: c.Balance.Gateways, Paths: c.Balance.Paths, Pin: c.Gateway.Pin},
		Announce: c.Announce, Capacity: bandwidth(c.Gateway.CapacityMbit), Backup: c.Gateway.Priority == PriorityBackup,
		Links: neighbor.Settings{Predict: c.Signal.Predict, Floor: float64(c.Signal.FloorDBm), Overrides: c.overrides()},
		Mode: mode.Settings{
			Policy: c.Mode.Policy, Radius: c.Mode.Radius,
			LoadLow: int(c.Mode.LoadLowPercent), LoadHigh: int(c.Mode.LoadHighPercent), AreaSize: int(c.Mode.AreaSize),
			Thresholds: c.Research.Thresholds,
		},
		Groups: mcast.Settings{
			Ranges: c.Multicast.Groups, Forwarding: c.Multicast.Forwarding,
			Zones: c.Multicast.Zones, Relays: c.Multicast.Relays, MaxRate: c.Multicast.MaxPacketsPerSecond,
			BorderSearch: c.Research.BorderSearch,
		},
		Nodes:      nodeinfo.Settings{Private: c.Nodes.Private, KeepsNames: c.Nodes.HostsFile != ""},
		MinBattery: int(c.Discovery.MinBatteryPercent),
		Baseline:   c.Research.baseline(),
	}
}

func bandwidth(mbit float64) route.Bandwidth {
	return route.Bandwidth(min(math.Round(10*mbit), math.MaxUint16))
}

package config

import (
	"math"

	"meshd/internal/proto"
	"meshd/internal/proto/mcast"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
)

// Engine returns the settings that concern routing.
func (c Config) Engine() proto.Settings {
	return proto.Settings{
		Routes: route.Settings{
			Mesh:         c.MeshPrefix,
			MinBandwidth: route.Bandwidth(min(math.Round(10*c.Discovery.MinBandwidthMbit), math.MaxUint16)),
		},
		Links: neighbor.Settings{Predict: c.Signal.Predict, Floor: float64(c.Signal.FloorDBm)},
		Mode: mode.Settings{
			Policy: mode.Policy(c.Mode.Policy), Radius: c.Mode.Radius,
			LoadLow: int(c.Mode.LoadLowPercent), LoadHigh: int(c.Mode.LoadHighPercent), AreaSize: int(c.Mode.AreaSize),
		},
		Groups: mcast.Settings{
			Ranges: c.Multicast.Groups, Forwarding: mcast.Forwarding(c.Multicast.Forwarding),
			Zones: c.Multicast.Zones, Relays: c.Multicast.Relays, MaxRate: c.Multicast.MaxPacketsPerSecond,
		},
		MinBattery: int(c.Discovery.MinBatteryPercent),
	}
}

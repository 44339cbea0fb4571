package config

import "slices"

// NeedsRestart lists the keys that differ in the next configuration and that a running daemon cannot change.
func (c Config) NeedsRestart(next Config) (keys []string) {
	for _, key := range []struct {
		name string
		same bool
	}{
		{keyAddress, c.Address == next.Address},
		{"mesh_prefix", c.MeshPrefix == next.MeshPrefix},
		{"mesh_prefix6", c.MeshPrefix6 == next.MeshPrefix6},
		{"ipv6", c.IPv6 == next.IPv6},
		{"socket", c.Socket == next.Socket},
		{"state_dir", c.StateDir == next.StateDir},
		{"control.group", c.Control.Group == next.Control.Group},
		{keyPort, c.Control.Port == next.Control.Port},
		{keyTunnelPort, c.Gateway.TunnelPort == next.Gateway.TunnelPort},
		{"kernel.protocol", c.Kernel.Protocol == next.Kernel.Protocol},
		{"kernel.sysctls", c.Kernel.Sysctls == next.Kernel.Sysctls},
		{keyTable, c.Kernel.Table == next.Kernel.Table},
		{"kernel.metric", c.Kernel.Metric == next.Kernel.Metric},
		{"multicast.groups", slices.Equal(c.Multicast.Groups, next.Multicast.Groups)},
		{"multicast.forwarding", c.Multicast.Forwarding == next.Multicast.Forwarding},
		{keyGroupPort, c.Multicast.Port == next.Multicast.Port},
		{keyNodesPort, c.Nodes.Port == next.Nodes.Port},
		{"radio.file", c.Radio.File == next.Radio.File},
		{"signal.file", c.Signal.File == next.Signal.File},
		{keyGPSD, c.Position.GPSD == next.Position.GPSD},
		{KeyFullTables, c.Research.FullTables == next.Research.FullTables},
		{KeyFixedPeriod, c.Research.FixedPeriodSeconds == next.Research.FixedPeriodSeconds},
		{KeyPlainAOMDV, c.Research.PlainAOMDV == next.Research.PlainAOMDV},
	} {
		if !key.same {
			keys = append(keys, key.name)
		}
	}
	return keys
}

package maps

import (
	"meshd/internal/ops/netjson"
	"meshd/internal/ops/report"
)

// networkGraph leaves out the nodes that are gone, since NetJSON has no word for that.
func networkGraph(mesh report.Mesh) netjson.NetworkGraph {
	graph := netjson.NewGraph(report.Version(), mesh.Self)
	for _, n := range mesh.Nodes {
		if n.State == report.Gone {
			continue
		}
		properties := netjson.NodeProperties{
			Missing: n.State == report.Missing, Mode: n.Mode, BatteryRatio: n.BatteryRatio, Version: n.Version, Gateway: n.Gateway, Problems: n.Problems,
		}
		if n.Position != nil {
			properties.Location = &netjson.Location{Latitude: n.Position.Latitude, Longitude: n.Position.Longitude}
		}
		graph.Nodes = append(graph.Nodes, netjson.Node{ID: n.Address, Label: n.Label(), LocalAddresses: n.Addresses, Properties: properties})
	}
	for _, l := range pairs(mesh) {
		graph.Links = append(graph.Links, netjson.Link{Source: l.From, Target: l.To, Cost: l.Cost, Properties: netjson.LinkProperties{
			Interface: l.Interface, DeliveryIn: l.DeliveryIn, DeliveryOut: l.DeliveryOut, SignalDBm: l.SignalDBm,
			Type: l.Kind, RateMbit: l.RateMbit, InUse: l.InUse,
		}})
	}
	return graph
}

package metrics

import (
	"slices"

	"meshd/internal/ops/report"
	"meshd/internal/proto/route"
)

func (s scrape) gateways(status report.Status, t *report.Totals) {
	chosen := s.gauge("gateway_chosen", "1 for the gateway in use, with the reason.", "gateway", "family", "reason")
	cost := s.gauge("gateway_cost", "Cost of the way to a gateway that is on offer.", "gateway", "family")
	capacity := s.gauge("gateway_capacity_bytes_per_second", "What the gateway's uplink carries, if it says.", "gateway", "family")
	load := s.gauge("gateway_load_ratio", "Share of that in use; over 1 it drops packets.", "gateway", "family")
	inFamily := map[string]float64{}
	for _, g := range status.Gateways {
		inFamily[g.Family]++
		node := g.Node.String()
		cost(float64(g.Cost), node, g.Family)
		load.ifKnown(g.LoadRatio, node, g.Family)
		if g.CapacityMbit != nil {
			capacity(*g.CapacityMbit*bytesPerMbit, node, g.Family)
		}
		if g.Chosen {
			chosen(1, node, g.Family, g.Reason)
		}
	}
	count := s.gauge("gateways", "Gateways on offer, this node included.", "family")
	offered := s.gauge("uplink_offered", "1 while this gateway offers its uplink.", "interface", "family")
	for family := range route.Families {
		count(inFamily[family.String()], family.String())
		if u := status.Uplink; u != nil {
			offered(one(slices.Contains(u.Offered, family.String())), u.Interface, family.String())
		}
	}
	s.counter("gateway_changes", "Changes from one gateway to another.")(t.GatewayChanges)
	s.counter("path_moves", "Routes moved off loaded relays.")(t.PathMoves)
}

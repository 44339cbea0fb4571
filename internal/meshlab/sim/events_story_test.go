package sim_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
)

// askOfEvents gives a node's latest change of one kind.
func (s *story) askOfEvents(question string, args []string) string {
	n := s.node(args[0])
	name := func(node netip.Addr) string {
		if !node.IsValid() {
			return "none"
		}
		return s.name(node)
	}
	for _, c := range slices.Backward(n.RouteChanges) {
		if m := c.Move; question == "route-event" && m.From != m.To && c.Prefix.Contains(s.target(args[1])) {
			return strings.Join([]string{name(m.From.Node), name(m.To.Node), m.Cause.String()}, " ")
		}
	}
	for _, notice := range slices.Backward(n.Notices) {
		switch notice.Event {
		case tally.LinkChanged, tally.ModeChanged:
			if notice.Event == tally.ModeChanged && question == "mode-event" || question == "link-event" && notice.Node == s.node(args[1]).Addr {
				return strings.Join([]string{notice.Was, notice.Detail, notice.Reason}, " ")
			}
		case tally.GatewayChanged, tally.GatewayLost, tally.GatewayRegained:
			if question == "gateway-event" {
				return strings.Join([]string{name(notice.Former), name(notice.Node), notice.Reason}, " ")
			}
		default:
		}
	}
	return ""
}

func TestEveryMoveHasACauseThatFits(t *testing.T) {
	for seed := range uint64(2) {
		for _, n := range newChaos(seed+8, nil, allPolicies...).Nodes {
			for _, c := range n.RouteChanges {
				m := c.Move
				learned := m.Cause <= route.HandedOver
				either := m.Cause == route.Requested || m.Cause == route.OriginSwitched
				switch {
				case m.From == m.To:
				case m.Cause == 0, !either && learned == m.From.Node.IsValid(), m.To.Node.IsValid() != c.Via.Address.IsValid():
					t.Fatalf("seed %d: %v has %+v", seed+8, n, c)
				}
			}
		}
	}
}

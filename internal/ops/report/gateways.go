package report

import (
	"fmt"
	"net/netip"
	"strings"
)

// Gateway is an origin of one family's default route: this node, or one that it can reach.
type Gateway struct {
	Node         netip.Addr `json:"node"`
	Family       string     `json:"family"` // ipv4 or ipv6
	Chosen       bool       `json:"chosen"`
	Reason       string     `json:"reason,omitempty"`   // why it is chosen
	Tunneled     bool       `json:"tunneled,omitempty"` // it is chosen, and the default route leads elsewhere
	Via          netip.Addr `json:"via,omitzero"`       // the neighbor
	Cost         int        `json:"cost"`
	Hops         int        `json:"hops"`
	CapacityMbit *float64   `json:"capacity_mbit"`
	LoadRatio    *float64   `json:"load_ratio"`
}

// Uplink is the interface that a gateway shares. The problems say why it is not offered.
type Uplink struct {
	Interface string   `json:"interface"`
	Offered   []string `json:"offered"` // the families
	// Standby lists those of them that a backup gateway holds back, since a normal one works.
	Standby []string `json:"standby,omitempty"`
}

func (g Gateway) describe(names Names) string {
	line := fmt.Sprintf("%s for %s", names.Both(g.Node), g.Family)
	if g.Via.IsValid() {
		line += fmt.Sprintf(" via %s, cost %d", names.Both(g.Via), g.Cost)
	}
	if g.CapacityMbit != nil {
		line += optional(", %.0f%%", g.LoadRatio, 100) + optional(" of %g Mbit/s in use", g.CapacityMbit, 1)
	}
	if g.Tunneled {
		line += ", by tunnel"
	}
	if g.Chosen {
		line += " (chosen: " + g.Reason + ")"
	}
	return line
}

func (u Uplink) describe() string {
	if len(u.Offered) == 0 {
		return u.Interface + ": not offered"
	}
	if len(u.Standby) > 0 {
		return u.Interface + ": a backup, standing by for " + strings.Join(u.Standby, " and ")
	}
	return u.Interface + ": offered for " + strings.Join(u.Offered, " and ")
}

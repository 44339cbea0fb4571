package doctor

import (
	"fmt"
	"slices"

	"github.com/google/nftables/expr"
)

// connectionTracking looks for rules that let a relayed connection begin, and then drop it or hide it.
func (j *judge) connectionTracking(name string, relayed flow) {
	follow := func(c baseChain, state uint32) verdicts {
		p := relayed.packet
		p.tcp, p.state = true, state
		return c.follow(p)
	}
	for c := range j.chainsOn(relayed) {
		if follow(c, expr.CtStateBitNEW)&untracked != 0 {
			return // so neither can happen
		}
	}
	for c := range j.chainsOn(relayed) {
		first := follow(c, expr.CtStateBitNEW)
		if (first|follow(c, expr.CtStateBitESTABLISHED))&offloaded != 0 {
			j.addOnce(Warning, "flow_offload", name, c.String()+" offloads relayed flows, so meshd cannot see them and takes their links for idle",
				c.cureByOption("flow_offloading", "delete the rule with flow add, or keep the mesh interfaces out of it"))
		}
		if first.fate() != dropped && follow(c, expr.CtStateBitINVALID).fate() == dropped {
			cure := c.cure(relayed.packet)
			if c.name == "firewalld" {
				cure = "stop firewalld on nodes that relay, since it does this before it looks at zones"
			}
			j.addOnce(Warning, "drop_invalid", name, c.String()+" drops packets that conntrack calls invalid, which stops TCP that is relayed here in one direction only",
				c.cureByOption("drop_invalid", cure))
		}
	}
}

// addOnce is for a finding that traffic to each of several interfaces would repeat.
func (j *judge) addOnce(level Level, check, iface, cause, cure string) {
	if !slices.Contains(j.found, Finding{level, check, iface, cause, cure}) {
		j.add(level, check, iface, cause, cure)
	}
}

// cureByOption turns off one of fw4's defaults, if the table is its own.
func (t *table) cureByOption(option, otherwise string) string {
	if t.name != "fw4" {
		return otherwise
	}
	return fmt.Sprintf("uci set firewall.@defaults[0].%s=0; uci commit firewall; fw4 reload", option)
}

package scenario

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/mobility"
)

// The simulator's own addresses. Each [[traffic]] table has one of groups.
var (
	groups  = netip.MustParsePrefix("239.255.77.0/24")
	outside = netip.MustParseAddr("198.51.100.1")
)

type nodeSpec struct {
	name string
	equipment
	pinned  bool // it stands at its own place, whatever the model
	located bool // its place is in degrees
	speeds  mobility.Speeds
}

func (n *nodeSpec) gateway() bool { return n.config.Gateway.Uplink != "" }

type traffic struct {
	trafficTable
	sources, targets []int
	group            netip.Addr
}

type link struct {
	linkTable
	nodes []int
}

type event struct {
	eventTable
	nodes []int
}

func (d *draft) equipNodes() error {
	if err := refuseConflict(d.lines, "config.", equipment{config: d.config}); err != nil {
		return err
	}
	tomlkeys.Reset(d.template.keys())
	d.template.config, d.template.speeds = d.config, d.movement.speeds
	if !d.uses(waypoint, manhattan) {
		d.template.speeds = mobility.Speeds{}
	}
	for _, name := range d.names {
		d.nodes = append(d.nodes, d.template)
		d.nodes[len(d.nodes)-1].name = name
	}
	if d.graph != nil {
		d.equipFromGraph()
	}
	for _, t := range d.nodeTables {
		if err := d.equip(t); err != nil {
			return err
		}
	}
	return d.project()
}

// equipFromGraph names each node by its label, if that stands for no other.
func (d *draft) equipFromGraph() {
	for i, node := range d.graph.Nodes {
		n := &d.nodes[i]
		if node.Label != "" && slices.Equal(d.find(node.Label), []int{i}) {
			n.name = node.Label
		}
		if node.Place != nil {
			n.place, n.located = *node.Place, true
		}
		if node.Gateway {
			n.config.Gateway.Uplink = cmp.Or(n.config.Gateway.Uplink, "uplink")
		}
	}
}

func (d *draft) equip(t *tomlkeys.Table[nodeTable]) error {
	placed := d.topology == ""
	if err := refuseUnused(t.Lines, d.world(), map[string]bool{
		"node.x_m": placed, "node.y_m": placed, "node.latitude": placed, "node.longitude": placed,
		"node.gps": placed, "node.speed_mps": d.uses(waypoint, manhattan),
	}); err != nil {
		return err
	}
	if err := d.checkPlace(t); err != nil {
		return err
	}
	if radios := len(t.Value.channels); radios > maxRadios {
		return t.Refuse(fmt.Sprintf("node.channels: %d are given; allowed: up to %d", radios, maxRadios), "node.channels")
	}
	places, err := d.pick(t.Lines, "node.names", t.Value.names)
	if err != nil {
		return err
	}
	// Binding keys is slow, so every node passes through one binding.
	var scratch equipment
	to, from := scratch.keys(), t.Value.equipment.keys()
	overlay := t.Overlay(to, from)
	apply := func(n *nodeSpec) {
		scratch = n.equipment
		overlay()
		n.equipment, n.located = scratch, n.located || t.Has("node.latitude")
		n.pinned = n.pinned || t.Has("node.x_m") || t.Has("node.latitude")
		if t.Has("node.speed_mps") {
			n.speeds = mobility.Speeds{Min: n.speed, Max: n.speed}
		}
	}
	if t.Value.names == nil {
		apply(&d.template)
	}
	for _, i := range places {
		n := &d.nodes[i]
		apply(n)
		if err := refuseConflict(t.Lines, "node.config.", n.equipment); err != nil {
			return err
		}
		if t.Has("node.uplink_mbit") && !n.gateway() {
			return t.Refuse(fmt.Sprintf(`node.uplink_mbit: %s is no gateway; set config.gateway.uplink = "eth0"`, textfile.Quote(n.name)), "node.uplink_mbit")
		}
	}
	return nil
}

func refuseConflict(lines tomlkeys.Lines, table string, e equipment) error {
	if keys, problem := e.config.Conflict(); problem != "" {
		return lines.Refuse(problem, table+keys[0], table+keys[1])
	}
	return nil
}

func (d *draft) planLinks() error {
	cables := make([]int, len(d.nodes))
	for _, t := range d.linkTables {
		if !t.Has("link.names") {
			return t.Refuse("link.names is required")
		}
		nodes, err := d.pick(t.Lines, "link.names", t.Value.names)
		if err != nil {
			return err
		}
		if len(nodes) != 2 {
			return t.Refuse(fmt.Sprintf("link.names takes the two ends of the link, and %d are given", len(nodes)), "link.names")
		}
		for _, i := range nodes {
			cables[i]++
			if len(d.nodes[i].channels)+cables[i] > sim.MaxInterfaces {
				return t.Refuse(fmt.Sprintf("this gives %s more than %d interfaces", textfile.Quote(d.names[i]), sim.MaxInterfaces), "link.names")
			}
		}
		d.links = append(d.links, link{t.Value, nodes})
	}
	return nil
}

func (d *draft) cabled(nodes []int) bool {
	return slices.ContainsFunc(d.links, func(l link) bool { return slices.Equal(l.nodes, nodes) })
}

func (d *draft) planTraffic() error {
	flows, offered, group := 0, 0.0, groups.Addr()
	for _, t := range d.trafficTables {
		group = group.Next()
		plan, err := d.planFlows(t)
		if err != nil {
			return err
		}
		plan.group = group
		d.traffic = append(d.traffic, plan)
		if flows, offered = flows+plan.flows, offered+float64(plan.flows)*plan.rate; flows > maxFlows || offered > maxOffered {
			return t.Refuse(fmt.Sprintf("this makes %d flows and %.0f packets a second; allowed: up to %d and %d", flows, offered, maxFlows, maxOffered))
		}
	}
	return nil
}

func (d *draft) planFlows(t *tomlkeys.Table[trafficTable]) (p traffic, err error) {
	p.trafficTable = t.Value
	if err := refuseUnused(t.Lines, fmt.Sprintf("traffic.kind = %q", p.kind), map[string]bool{
		"traffic.to": p.kind != Gateway, "traffic.members": p.kind == Group,
		"traffic.packets_per_second": p.kind != TCP, "traffic.payload_bytes": p.kind != TCP, "traffic.min_distance_m": p.kind.paired(),
	}); err != nil {
		return p, err
	}
	if err := refuseUnused(t.Lines, d.world(), map[string]bool{"traffic.min_distance_m": d.topology == ""}); err != nil {
		return p, err
	}
	if p.kind == TCP {
		p.rate = transferRate
	}
	if p.sources, err = d.pick(t.Lines, "traffic.from", p.from); err != nil {
		return p, err
	}
	if p.targets, err = d.pick(t.Lines, "traffic.to", p.to); err != nil {
		return p, err
	}
	if !t.Has("traffic.start_seconds") {
		p.start = d.Warmup
	}
	if p.members == 0 {
		p.members = len(p.targets)
	}
	p.sources = slices.DeleteFunc(p.sources, func(i int) bool {
		if p.kind == Gateway {
			return d.nodes[i].gateway()
		}
		return slices.Equal(p.targets, []int{i})
	})
	switch {
	case p.kind == Gateway && !slices.ContainsFunc(d.nodes, func(n nodeSpec) bool { return n.gateway() }):
		err = t.Refuse(`no node is a gateway; give a [[node]] config.gateway.uplink = "eth0"`, "traffic.kind")
	case p.kind == TCP && !d.radio.airtime:
		err = t.Refuse("nothing would limit a transfer with radio.airtime = false", "traffic.kind")
	case len(p.sources) == 0:
		err = t.Refuse("every sender would send to itself", "traffic.from", "traffic.to")
	case p.members > len(p.targets):
		err = t.Refuse(fmt.Sprintf("traffic.members = %d is more than the %d nodes to choose from", p.members, len(p.targets)), "traffic.members")
	case p.start >= min(p.stop, d.Duration):
		err = t.Refuse(fmt.Sprintf("this traffic starts at %g s and ends at %g s", p.start.Seconds(), min(p.stop, d.Duration).Seconds()),
			"traffic.start_seconds", "traffic.stop_seconds")
	}
	return p, err
}

func (d *draft) planEvents() error {
	for _, t := range d.eventTables {
		for _, key := range []string{"event.at_seconds", "event.action", "event.names"} {
			if !t.Has(key) {
				return t.Refuse(key + " is required")
			}
		}
		nodes, err := d.pick(t.Lines, "event.names", t.Value.names)
		switch e := t.Value; {
		case err != nil:
			return err
		case e.at > d.Duration:
			return t.Refuse(fmt.Sprintf("event.at_seconds = %g is after the end, at %g s", e.at.Seconds(), d.Duration.Seconds()), "event.at_seconds")
		case (e.action == cut || e.action == mend) && len(nodes) != 2:
			return t.Refuse(fmt.Sprintf("event.names: %q takes the two ends of a link, and %d are given", e.action, len(nodes)), "event.names")
		case (e.action == cut || e.action == mend) && d.graph != nil && !d.graph.Linked(nodes[0], nodes[1]) && !d.cabled(nodes):
			return t.Refuse("event.names: the topology has no link between these two", "event.names")
		case (e.action == uplinkDown || e.action == uplinkUp) && slices.ContainsFunc(nodes, func(i int) bool { return !d.nodes[i].gateway() }):
			return t.Refuse(fmt.Sprintf("event.names: %q takes only gateways", e.action), "event.names")
		}
		d.events = append(d.events, event{t.Value, nodes})
	}
	return nil
}

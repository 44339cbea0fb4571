package lab

import (
	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/sim"
	"meshd/internal/meshlab/sim/oracle"
)

// RouteIdeally stands in for a daemon on every node. It installs the paths of least airtime, as the model has the links now,
// and the neighbors' MACs with them, so that nothing is sent but data. A node that is out of reach keeps its last route.
func (m *Medium) RouteIdeally() {
	for ends, hop := range m.idealHops() {
		if m.routes[ends] == hop {
			continue
		}
		m.routes[ends] = hop
		out, next := m.byModel[hop.From].iface, m.byModel[hop.To].iface
		link, err := out.Node.Netlink.LinkByName(out.Name)
		out.check("find", err)
		out.check("add a neighbor on", out.Node.Netlink.NeighSet(&netlink.Neigh{
			LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: next.Node.Addr().AsSlice(), HardwareAddr: next.MAC,
		}))
		out.AddRoute(ends[1], next.Node)
	}
}

// idealHops gives the first hop from each node to each other that it can reach.
func (m *Medium) idealHops() map[[2]*Node]sim.Hop {
	m.mu.Lock()
	defer m.mu.Unlock()
	hops, toward := map[[2]*Node]sim.Hop{}, oracle.NextHops(m.net)
	for _, to := range m.lab.Nodes {
		for from, hop := range toward(m.net.Nodes[to.Index].Addr) {
			if hop.To != nil {
				hops[[2]*Node{m.lab.Nodes[from], to}] = hop
			}
		}
	}
	return hops
}

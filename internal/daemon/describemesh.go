package daemon

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"meshd/internal/linkest"
	"meshd/internal/ops/report"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// These turn what other nodes have said into reports. All of their text is made printable here.

func describeMesh(self netip.Addr, nodes []nodeinfo.Node) report.Mesh {
	mesh := report.Mesh{Self: self, Nodes: []report.Node{}, Links: []report.Link{}}
	present, duplicates := map[netip.Addr]bool{}, duplicateNames(nodes)
	for _, n := range nodes {
		present[n.Address] = n.State != nodeinfo.Gone
	}
	for _, n := range nodes {
		line := describeNode(n)
		if d, shared := duplicates[n.Name]; shared && present[n.Address] {
			other := d.nodes[(slices.Index(d.nodes, n.Address)+1)%len(d.nodes)]
			line.Problems = append(line.Problems, fmt.Sprintf("%v is called %s too; give each node its own name", other, n.Name))
			if d.set {
				line.ProblemCount++
			}
		}
		mesh.Nodes = append(mesh.Nodes, line)
		if n.State != nodeinfo.Answered {
			continue
		}
		for _, link := range n.Card.Links {
			if present[link.Node] && link.Node != n.Address {
				mesh.Links = append(mesh.Links, describeLink(n.Address, link))
			}
		}
	}
	return mesh
}

// duplicateName is a name that several nodes have, none of which has gone.
type duplicateName struct {
	nodes []netip.Addr
	// set says that an operator gave it to one of them. Otherwise they are fresh from one image, which is no cause for an alert.
	set bool
}

func duplicateNames(nodes []nodeinfo.Node) map[string]duplicateName {
	names := map[string]duplicateName{}
	for _, n := range nodes {
		if n.State != nodeinfo.Gone && n.Name != "" {
			d := names[n.Name]
			names[n.Name] = duplicateName{append(d.nodes, n.Address), d.set || n.Card != nil && n.Card.NameSet}
		}
	}
	maps.DeleteFunc(names, func(_ string, d duplicateName) bool { return len(d.nodes) == 1 })
	return names
}

// nameProblems are for the status. They stay out of the node's card, since every asker sees the same for itself.
func nameProblems(nodes []nodeinfo.Node) (problems []string) {
	for name, d := range duplicateNames(nodes) {
		if d.set {
			problems = append(problems, fmt.Sprintf("duplicate name: %v and %v are both called %s; rename one, and check with meshd nodes", d.nodes[0], d.nodes[1], name))
		}
	}
	slices.Sort(problems)
	return problems
}

func describeNode(n nodeinfo.Node) report.Node {
	line := report.Node{
		Address: n.Address, Name: n.Name, OlderRelease: n.Older, LastHeardSeconds: rounded(n.Silence.Seconds()),
		State:    [...]report.NodeState{nodeinfo.Answered: report.Answered, nodeinfo.Missing: report.Missing, nodeinfo.Gone: report.Gone}[n.State],
		Problems: []string{}, Networks: []netip.Prefix{},
	}
	if n.Hops >= 0 {
		line.Hops = new(n.Hops)
	}
	c := n.Card
	if c == nil || n.Older {
		return line
	}
	if line.Addresses, line.Private = slices.Clone(c.Addresses), c.Private; c.Private {
		return line
	}
	line.Mode, line.Version, line.UptimeSeconds = mode.Name(c.Mode).String(), report.Printable(c.Version), figure(c.Uptime.Seconds(), true)
	line.Gateway, line.UsesGateway, line.MetricsPort = c.Gateway, c.UsesGateway, c.MetricsPort
	line.Position, line.Networks = describePosition(c.Position, 0), append(line.Networks, c.Networks...)
	if c.Battery != nil {
		line.BatteryRatio = figure(float64(*c.Battery)/100, true)
	}
	for _, problem := range c.Problems {
		line.Problems = append(line.Problems, report.Printable(problem))
	}
	line.ProblemCount = max(int(c.ProblemCount), len(c.Problems))
	return line
}

func describeLink(from netip.Addr, l wire.CardLink) report.Link {
	line := report.Link{
		From: from, To: l.Node, Interface: report.Printable(l.Interface), InUse: l.InUse, Cost: int(l.Cost),
		DeliveryIn: rounded(l.In.Ratio()), DeliveryOut: rounded(l.Out.Ratio()), RateMbit: mbit(l.Rate), SignalDBm: dBm(l.Signal),
	}
	if l.Kind <= linkest.Tunnel { // a later release may have more
		line.Kind = l.Kind.String()
	}
	return line
}

func mbit(rate route.Bandwidth) *float64 { return figure(float64(rate)/10, rate != 0) }

func dBm(signal int8) *float64 { return figure(float64(signal), signal != 0) }

func describeTrace(self, target netip.Addr, found nodeinfo.Trace, known map[netip.Addr]string) report.Trace {
	trace := report.Trace{
		From: self, To: target, Reached: found.Reached, Names: map[netip.Addr]string{},
		Out: describePath(self, target, found.Out), Back: describePath(target, self, found.Back),
	}
	for _, w := range slices.Concat(found.Out, found.Back, []wire.Waypoint{{Node: target}}) {
		for _, node := range [...]netip.Addr{w.Node, w.Next, w.Spare} {
			if name := known[node]; name != "" && trace.Names[node] == "" {
				trace.Names[node] = name
			}
		}
		if w.Name != "" {
			trace.Names[w.Node] = w.Name
		}
	}
	if out := found.Out; len(found.Back) == 0 && len(out) > 0 && out[len(out)-1].Opaque && out[len(out)-1].Next == target {
		trace.Back.Reason = olderRelease
	}
	return trace
}

const olderRelease = "it runs an older release, which does not tell its next hop"

func describePath(from, to netip.Addr, waypoints []wire.Waypoint) report.Path {
	path := report.Path{Hops: []report.Hop{}, BreaksAt: from, Reason: "it has not answered"}
	for i, w := range waypoints {
		switch {
		case w.Arrived:
			return report.Path{Hops: path.Hops, Complete: true}
		case slices.ContainsFunc(waypoints[:i], func(earlier wire.Waypoint) bool { return earlier.Node == w.Node }):
			path.BreaksAt, path.Reason = w.Node, "the path comes back to it"
			return path
		case !w.Next.IsValid():
			path.BreaksAt, path.Reason = w.Node, "it has no route, and a search has found none"
			return path
		}
		path.Hops = append(path.Hops, report.Hop{
			From: w.Node, To: w.Next, Interface: report.Printable(w.Interface), Cost: int(w.Cost), RateMbit: mbit(w.Rate), SignalDBm: dBm(w.Signal), Spare: w.Spare,
		})
		switch {
		case w.Opaque && w.Next == to:
			return report.Path{Hops: path.Hops, Complete: true}
		case w.Opaque:
			path.BreaksAt, path.Reason = w.Next, olderRelease
			return path
		}
		path.BreaksAt, path.Reason = w.Node, "its next hop has not answered"
	}
	return path
}

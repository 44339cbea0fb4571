// Package netjson recasts the daemon's report in the NetJSON formats, which mesh map tools read.
// Its JSON keys are a public interface.
package netjson

import (
	"net/netip"
	"slices"

	"meshd/internal/ops/report"
)

// Header opens every NetJSON object.
type Header struct {
	Type     string     `json:"type"`
	Protocol string     `json:"protocol"`
	Version  string     `json:"version"`
	Metric   string     `json:"metric"`
	RouterID netip.Addr `json:"router_id,omitzero"`
}

func header(kind, version string, self netip.Addr) Header {
	return Header{Type: kind, Protocol: "meshd", Version: version, Metric: "cost", RouterID: self}
}

// NetworkGraph is nodes and the links between them.
type NetworkGraph struct {
	Header
	Nodes []Node `json:"nodes"`
	Links []Link `json:"links"`
}

// NewGraph returns an empty graph, as the given node sees it.
func NewGraph(version string, self netip.Addr) NetworkGraph {
	return NetworkGraph{Header: header("NetworkGraph", version, self), Nodes: []Node{}, Links: []Link{}}
}

// Node is a point on the map.
type Node struct {
	ID             netip.Addr     `json:"id"`
	Label          string         `json:"label"`
	LocalAddresses []netip.Addr   `json:"local_addresses,omitempty"`
	Properties     NodeProperties `json:"properties,omitzero"`
}

// NodeProperties are what a map shows about a node.
type NodeProperties struct {
	Missing      bool      `json:"missing,omitempty"` // it did not answer, so the rest is from before
	Mode         string    `json:"mode,omitempty"`
	BatteryRatio *float64  `json:"battery_ratio,omitempty"`
	Version      string    `json:"version,omitempty"`
	Gateway      bool      `json:"gateway,omitempty"`
	Problems     []string  `json:"problems,omitempty"`
	Location     *Location `json:"location,omitempty"`
}

// Location is a position, as netjsongraph.js reads it.
type Location struct {
	Latitude  float64 `json:"lat"`
	Longitude float64 `json:"lng"`
}

// Link is a usable link, as its source sees it.
type Link struct {
	Source     netip.Addr     `json:"source"`
	Target     netip.Addr     `json:"target"`
	Cost       int            `json:"cost"`
	Properties LinkProperties `json:"properties"`
}

// LinkProperties are what a map shows about a link.
type LinkProperties struct {
	Interface   string   `json:"interface"`
	State       string   `json:"state,omitempty"`
	DeliveryIn  float64  `json:"delivery_in"`
	DeliveryOut float64  `json:"delivery_out"`
	SignalDBm   *float64 `json:"signal_dbm,omitempty"`
	Type        string   `json:"type,omitempty"`
	RateMbit    *float64 `json:"rate_mbit,omitempty"`
	InUse       bool     `json:"in_use,omitempty"`
}

// Graph is a node and its neighbors. It lists the cheapest usable link to each neighbor, since netdiff keeps only one for each pair of nodes.
func Graph(r report.Report) NetworkGraph {
	g := NewGraph(r.Status.Version, r.Status.Address)
	if !r.Status.Address.IsValid() {
		return g
	}
	g.Nodes = append(g.Nodes, self(r.Status))
	for _, n := range r.Neighbors {
		if n.Cost == nil {
			continue
		}
		link := Link{r.Status.Address, n.Node, *n.Cost, LinkProperties{
			Interface: n.Interface, State: n.State, DeliveryIn: n.DeliveryIn, DeliveryOut: n.DeliveryOut, SignalDBm: n.SignalDBm,
		}}
		if i := slices.IndexFunc(g.Links, func(l Link) bool { return l.Target == n.Node }); i < 0 {
			g.Nodes, g.Links = append(g.Nodes, Node{ID: n.Node, Label: n.Node.String()}), append(g.Links, link)
		} else if link.Cost < g.Links[i].Cost {
			g.Links[i] = link
		}
	}
	return g
}

func self(status report.Status) Node {
	n := Node{ID: status.Address, Label: status.Address.String(), Properties: NodeProperties{Mode: status.Mode, BatteryRatio: status.Power.BatteryRatio}}
	for _, i := range status.Interfaces {
		if address := i.Address.Addr(); i.Active && address != n.ID && !slices.Contains(n.LocalAddresses, address) {
			n.LocalAddresses = append(n.LocalAddresses, address)
		}
	}
	return n
}

// NetworkRoutes is a node's route table.
type NetworkRoutes struct {
	Header
	Routes []Route `json:"routes"`
}

// Route is one destination.
type Route struct {
	Destination netip.Prefix `json:"destination"`
	Next        netip.Addr   `json:"next"`
	Device      string       `json:"device"`
	Cost        int          `json:"cost"`
}

// Routes lists the routes in use, without their spares.
func Routes(r report.Report) NetworkRoutes {
	table := NetworkRoutes{header("NetworkRoutes", r.Status.Version, r.Status.Address), make([]Route, len(r.Routes))}
	for i, route := range r.Routes {
		table.Routes[i] = Route{route.Prefix, route.Via, route.Interface, route.Cost}
	}
	return table
}

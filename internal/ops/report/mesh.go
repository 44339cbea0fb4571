package report

import (
	"errors"
	"fmt"
	"net/netip"
)

// ErrNoAddress is why a node can ask no other, and why its Mesh is empty.
var ErrNoAddress = errors.New("this node has no address yet; meshd status says why")

// Mesh is every node that one node knows of, and the links between them.
// Its text comes from other nodes: it is printable and short, but must still be escaped.
type Mesh struct {
	Self  netip.Addr `json:"self,omitzero"` // the node that asked
	Nodes []Node     `json:"nodes"`         // sorted by address, with Self among them
	Links []Link     `json:"links"`         // both ends of each are in Nodes
}

// Named returns the one node that has the name and is not gone.
func (m Mesh) Named(name string) (netip.Addr, error) {
	var bearers []netip.Addr
	for _, found := range m.Nodes {
		if found.Name == name && found.State != Gone {
			bearers = append(bearers, found.Address)
		}
	}
	switch len(bearers) {
	case 0:
		return netip.Addr{}, fmt.Errorf("no node is called %s; meshd nodes lists them", Printable(name))
	case 1:
		return bearers[0], nil
	}
	return netip.Addr{}, fmt.Errorf("%d nodes are called %s, such as %v and %v; give an address", len(bearers), name, bearers[0], bearers[1])
}

// NodeState says what came of asking a node.
type NodeState string

// The states.
const (
	// Answered is a node that answered the latest roll call.
	Answered NodeState = "answered"
	// Missing is a node that is there, by its neighbors or the routes, and did not answer. Its details, if any, are from before.
	Missing NodeState = "missing"
	// Gone is a node of which there is no sign any more. Its details are from before, and it has no links.
	Gone NodeState = "gone"
)

// Node is one node of the mesh. What is unknown is null or empty.
type Node struct {
	Address   netip.Addr   `json:"address"`
	Addresses []netip.Addr `json:"addresses,omitempty"` // its others
	// Name is a DNS label in lower case. Two nodes may claim the same one, and both then have a problem.
	Name  string    `json:"name"`
	State NodeState `json:"state"`
	// OlderRelease says that it is known to run a release that answers no roll call.
	OlderRelease bool `json:"older_release,omitempty"`
	// Private says that it keeps its name and details to itself.
	Private          bool           `json:"private,omitempty"`
	Hops             *int           `json:"hops"`
	BatteryRatio     *float64       `json:"battery_ratio"`
	Mode             string         `json:"mode"`
	Version          string         `json:"version"`
	UptimeSeconds    *float64       `json:"uptime_seconds"`
	Gateway          bool           `json:"gateway"`               // it offers its uplink
	UsesGateway      netip.Addr     `json:"uses_gateway,omitzero"` // for IPv4
	Problems         []string       `json:"problems"`              // the first few, cut short
	ProblemCount     int            `json:"problem_count"`
	LastHeardSeconds float64        `json:"last_heard_seconds"` // since its answer, or else the last sign of it
	Position         *Position      `json:"position"`
	Networks         []netip.Prefix `json:"networks"`               // the first few that it announces
	MetricsPort      uint16         `json:"metrics_port,omitempty"` // if it serves metrics on its address
}

// Label is the node's name, or else its address.
func (n Node) Label() string {
	if n.Name == "" {
		return n.Address.String()
	}
	return n.Name
}

// Link is a working link as From sees it, so there are two for a pair of nodes that both answered. What is unknown is null.
type Link struct {
	From        netip.Addr `json:"from"`
	To          netip.Addr `json:"to"`
	Interface   string     `json:"interface"`    // of From
	Kind        string     `json:"kind"`         // wireless, wired or tunnel
	DeliveryIn  float64    `json:"delivery_in"`  // from To to From
	DeliveryOut float64    `json:"delivery_out"` // from From to To
	Cost        int        `json:"cost"`
	RateMbit    *float64   `json:"rate_mbit"`
	SignalDBm   *float64   `json:"signal_dbm"`
	InUse       bool       `json:"in_use"` // it carries data
}

package report

import (
	"cmp"
	"net/netip"
	"slices"
)

// Names are nodes' names, by address.
type Names map[netip.Addr]string

// Label is the node's name, or else its address.
func (n Names) Label(node netip.Addr) string { return cmp.Or(n[node], node.String()) }

// Both is the node's address, and its name if that is known.
func (n Names) Both(node netip.Addr) string {
	if n[node] == "" {
		return node.String()
	}
	return node.String() + " (" + n[node] + ")"
}

// withNames adds a column with the name of each row's node, if any has one. It comes last, so that no other column moves.
func (t table) withNames(names Names, nodes []netip.Addr) table {
	if slices.ContainsFunc(nodes, func(node netip.Addr) bool { return names[node] != "" }) {
		t[0] = append(t[0], "NAME")
		for i, node := range nodes {
			t[i+1] = append(t[i+1], cmp.Or(names[node], "-"))
		}
	}
	return t
}

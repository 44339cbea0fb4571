package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/meshlab/sim/topology"
)

// pick returns the places of the nodes that a key names, in order and once each. Without the key it is all of them.
func (d *draft) pick(lines tomlkeys.Lines, key string, labels []string) ([]int, error) {
	chosen := make([]bool, len(d.names))
	for _, label := range labels {
		switch found := d.find(label); {
		case len(found) == 1:
			chosen[found[0]] = true
		case d.pickRange(label, chosen):
		case len(found) > 1:
			return nil, lines.Refuse(fmt.Sprintf("%s: %d nodes are named %s; give its id, such as %s or %s",
				key, len(found), spell(label), spell(d.names[found[0]]), spell(d.names[found[1]])), key)
		case d.graph != nil && slices.ContainsFunc(d.graph.Offline, func(n topology.Node) bool { return n.GoesBy(label) }):
			return nil, lines.Refuse(fmt.Sprintf("%s: %s is offline in topology.file", key, spell(label)), key)
		default:
			return nil, lines.Refuse(fmt.Sprintf("%s: no node is named %s; the names run from %s to %s",
				key, spell(label), spell(d.nodes[0].name), spell(d.nodes[len(d.nodes)-1].name)), key)
		}
	}
	var places []int
	for i, is := range chosen {
		if is || labels == nil {
			places = append(places, i)
		}
	}
	return places, nil
}

// find returns the node with that name or id, or else those that have it as a label or an address.
func (d *draft) find(label string) (found []int) {
	if i := slices.Index(d.names, label); i >= 0 {
		return []int{i}
	}
	if d.graph != nil {
		for i, node := range d.graph.Nodes {
			if node.GoesBy(label) {
				found = append(found, i)
			}
		}
	}
	return found
}

// pickRange takes a label such as "10-19", whose ends must both be nodes.
func (d *draft) pickRange(label string, chosen []bool) bool {
	first, last, _ := strings.Cut(label, "-")
	low, lowErr := strconv.Atoi(first)
	high, highErr := strconv.Atoi(last)
	if lowErr != nil || highErr != nil || low > high || !slices.Contains(d.names, first) || !slices.Contains(d.names, last) {
		return false
	}
	for i, name := range d.names {
		if n, err := strconv.Atoi(name); err == nil && n >= low && n <= high {
			chosen[i] = true
		}
	}
	return true
}

// spell quotes a name, and shows where it differs from one that looks the same: some editors save ü as u and a mark.
func spell(name string) string {
	if strings.ContainsFunc(name, unicode.IsMark) {
		return fmt.Sprintf("%s (with separate accents: %+.120q)", textfile.Quote(name), name)
	}
	return textfile.Quote(name)
}

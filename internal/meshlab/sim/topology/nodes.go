package topology

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"meshd/internal/config/textfile"
	"meshd/internal/meshlab/sim/mobility"
)

// rawNode has NetJSON's keys and Meshviewer's.
type rawNode struct {
	ID             json.RawMessage
	NodeID         json.RawMessage   `json:"node_id"`
	LocalAddresses []json.RawMessage `json:"local_addresses"`
	Addresses      []json.RawMessage
	IsOnline       json.RawMessage `json:"is_online"`
	IsGateway      json.RawMessage `json:"is_gateway"`
	nodeDetails
	Properties nodeDetails
}

// nodeDetails are found both in a node and in its properties.
type nodeDetails struct {
	Label, Name, Hostname, Type string
	Gateway                     json.RawMessage
	Location                    struct{ Lat, Lng, Latitude, Longitude json.RawMessage }
}

// decodeNode passes over details of an unexpected type, since tools may put anything there.
func decodeNode(raw json.RawMessage) (n rawNode, err error) {
	if err := json.Unmarshal(raw, &n); err != nil && raw[0] != '{' {
		return n, explain(err)
	}
	return n, nil
}

func (n rawNode) id() (string, error) {
	if n.ID == nil && n.NodeID != nil {
		return identifier("node_id", n.NodeID)
	}
	return identifier("id", n.ID)
}

func (n rawNode) aliases() (aliases []string) {
	for _, raw := range slices.Concat(n.LocalAddresses, n.Addresses, []json.RawMessage{n.NodeID}) {
		if alias, err := identifier("", raw); err == nil {
			aliases = append(aliases, alias)
		}
	}
	return aliases
}

// label is empty unless it can be shown as it is.
func (n rawNode) label() string {
	label := strings.TrimSpace(cmp.Or(n.Label, n.Hostname, n.Name, n.Properties.Hostname, n.Properties.Name))
	if len(label) > maxNameBytes || strings.ContainsFunc(label, unicode.IsControl) {
		return ""
	}
	return label
}

// place is nil for 0, 0, which routers report when nobody has told them, and for the pixels of a floor plan.
func (d nodeDetails) place() *mobility.Place {
	l := d.Location
	latitude, hasLatitude := textfile.Decimal(cmp.Or(scalar(l.Lat), scalar(l.Latitude)), "")
	longitude, hasLongitude := textfile.Decimal(cmp.Or(scalar(l.Lng), scalar(l.Longitude)), "")
	if !hasLatitude || !hasLongitude || math.Abs(latitude) > 90 || math.Abs(longitude) > 180 || latitude == 0 && longitude == 0 {
		return nil
	}
	return &mobility.Place{Latitude: latitude, Longitude: longitude}
}

// identifier reads an id. To it, 7, 7.0 and "7" are the same.
func identifier(key string, raw json.RawMessage) (string, error) {
	name := scalar(raw)
	if name == "" {
		return "", fmt.Errorf("%s is missing", key)
	}
	if !utf8.Valid(raw) { // decoding would make two such names one
		return "", fmt.Errorf("%s is not UTF-8; save the file as that", key)
	}
	_, notNumber := strconv.ParseFloat(string(raw), 64)
	if raw[0] != '"' && notNumber != nil || len(name) > maxNameBytes {
		return "", fmt.Errorf("%s = %s: wrong value; allowed: a number, or a string of up to %d bytes", key, textfile.Quote(name), maxNameBytes)
	}
	if notNumber == nil {
		name = strings.TrimSuffix(name, ".0")
	}
	return name, nil
}

// findOwners notes whose each alias is, in all graphs, before any link is read. An id is always its own node, and an
// address that several nodes have, such as a LAN's, is nobody's.
func (b *builder) findOwners(d document) {
	for _, raw := range d.Nodes {
		n, _ := decodeNode(raw) // addNode refuses what is wrong
		id, _ := n.id()
		b.owners[id] = id
		for _, alias := range n.aliases() {
			if owner, known := b.owners[alias]; !known {
				b.owners[alias] = id
			} else if owner != id && owner != alias {
				b.owners[alias] = ""
			}
		}
	}
	for _, member := range d.Collection {
		b.findOwners(member)
	}
}

// addNode adds to what other graphs of a collection have told of the node.
func (b *builder) addNode(raw json.RawMessage, from *source) error {
	n, err := decodeNode(raw)
	if err != nil {
		return err
	}
	id, err := n.id()
	if err != nil {
		return err
	}
	from.meshviewer = from.meshviewer || n.ID == nil
	place := b.place(id)
	node := &b.Nodes[place]
	node.Label = cmp.Or(node.Label, n.label())
	node.Place = cmp.Or(node.Place, n.place(), n.Properties.place())
	node.Gateway = node.Gateway || n.ID == nil && isTrue(n.IsGateway) || from.protocol == "meshd" && isTrue(n.Properties.Gateway)
	for _, alias := range n.aliases() {
		if alias != id && b.owners[alias] == id {
			node.Aliases = append(node.Aliases, alias)
		}
	}
	if scalar(n.IsOnline) != "" && !isTrue(n.IsOnline) {
		b.absent[place], b.Offline = true, append(b.Offline, *node)
	} else if from.protocol == "olsrv2" && (n.Properties.Type == "lan" || n.Properties.Type == "attached") {
		b.absent[place] = true // a router's network
	}
	return nil
}

func isTrue(raw json.RawMessage) bool {
	is, _ := strconv.ParseBool(scalar(raw))
	return is
}

// place finds or adds the node.
func (b *builder) place(name string) int {
	id := cmp.Or(b.owners[name], name)
	if _, known := b.places[id]; !known {
		b.places[id], b.Nodes = len(b.Nodes), append(b.Nodes, Node{ID: id})
	}
	return b.places[id]
}

package picture

import (
	"cmp"
	"encoding/json"
	"net/netip"
	"slices"
	"strconv"
)

// frame is how one scene differs from the one before. page/history.js reads it.
//
// Each layer is a list of rows, [node, key, values...]. A row replaces any with the same node
// and key, and one with no values removes it. Nodes and networks are only ever added.
type frame struct {
	Time        float64         `json:"time"` // seconds
	Nodes       []identity      `json:"nodes,omitempty"`
	Networks    []netip.Prefix  `json:"networks,omitempty"`
	Places      json.RawMessage `json:"places,omitempty"`
	States      json.RawMessage `json:"states,omitempty"`
	Links       json.RawMessage `json:"links,omitempty"`
	Neighbors   json.RawMessage `json:"neighbors,omitempty"`
	Routes      json.RawMessage `json:"routes,omitempty"`
	Flows       json.RawMessage `json:"flows,omitempty"`
	Branches    json.RawMessage `json:"branches,omitempty"`
	NodeSeconds float64         `json:"nodeSeconds"`
	Ours        totals          `json:"ours"`
	Full        totals          `json:"full"`
	Pace        pace            `json:"pace,omitzero"`
}

func (s *scene) since(old *scene) frame {
	return frame{
		Time: s.time.Seconds(), Nodes: s.nodes[len(old.nodes):], Networks: s.networks[len(old.networks):],
		Places: s.places.since(old.places), States: s.states.since(old.states), Links: s.links.since(old.links),
		Neighbors: s.neighbors.since(old.neighbors), Routes: s.routes.since(old.routes),
		Flows: s.flows.since(old.flows), Branches: s.branches.since(old.branches),
		NodeSeconds: s.nodeTime.Seconds(), Ours: s.ours, Full: s.full, Pace: s.pace,
	}
}

// values append themselves to a row, each after a comma.
type values interface {
	comparable
	appendTo(row []byte) []byte
}

type row[V values] struct {
	node, key int
	values    V
}

func (r row[V]) compare(other row[V]) int {
	return cmp.Or(cmp.Compare(r.node, other.node), cmp.Compare(r.key, other.key))
}

// open begins the row in a list.
func (r row[V]) open(list []byte) []byte {
	return appendInts(strconv.AppendInt(append(list, ",["...), int64(r.node), 10), r.key)
}

// layer is sorted.
type layer[V values] []row[V]

// keepFirst makes a layer of rows in any order. Of those with the same node and key, it keeps the one whose values sort first.
func (l layer[V]) keepFirst(order func(a, b V) int) layer[V] {
	slices.SortFunc(l, func(a, b row[V]) int { return cmp.Or(a.compare(b), order(a.values, b.values)) })
	return slices.CompactFunc(l, func(a, b row[V]) bool { return a.compare(b) == 0 })
}

func (l layer[V]) since(old layer[V]) (list []byte) {
	for len(l)+len(old) > 0 {
		switch {
		case len(l) == 0 || len(old) > 0 && old[0].compare(l[0]) < 0:
			list, old = append(old[0].open(list), ']'), old[1:]
		case len(old) == 0 || l[0].compare(old[0]) < 0:
			list, l = append(l[0].values.appendTo(l[0].open(list)), ']'), l[1:]
		case l[0] == old[0]:
			l, old = l[1:], old[1:]
		default:
			old = old[1:]
		}
	}
	if list == nil {
		return nil
	}
	list[0] = '['
	return append(list, ']')
}

func appendInts(row []byte, numbers ...int) []byte {
	for _, n := range numbers {
		row = strconv.AppendInt(append(row, ','), int64(n), 10)
	}
	return row
}

func appendText(row []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // every string has an encoding
	return append(append(row, ','), quoted...)
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}

// point is a node's place.
type point struct{ x, y float64 }

func (p point) appendTo(row []byte) []byte {
	row = strconv.AppendFloat(append(row, ','), p.x, 'f', -1, 64)
	return strconv.AppendFloat(append(row, ','), p.y, 'f', -1, 64)
}

// state is that of a node that is on.
type state struct {
	mode, reason string
	period       int // seconds
	battery      int // percent; -1 on mains
	gateway      bool
}

func (s state) appendTo(row []byte) []byte {
	return appendInts(appendText(appendText(row, s.mode), s.reason), s.period, s.battery, bit(s.gateway))
}

// quality is the percentage of frames that the air carries to the node that is the key.
type quality int

func (q quality) appendTo(row []byte) []byte { return appendInts(row, int(q)) }

// peer is what a node makes of the neighbor that is the key.
type peer struct {
	state            string
	cost             int // 0 if the link is not usable
	essential, inUse bool
}

func (p peer) appendTo(row []byte) []byte {
	return appendInts(appendText(row, p.state), p.cost, bit(p.essential), bit(p.inUse))
}

// ends are a flow's at present. Their row begins with the flow's number in the place of a node's.
type ends struct {
	from, to int
	sending  bool
}

func (e ends) appendTo(row []byte) []byte { return appendInts(row, e.from, e.to, bit(e.sending)) }

// upstream is the neighbor from which the node that is the key gets a group's packets. Its row also begins with a flow's number.
type upstream int

func (u upstream) appendTo(row []byte) []byte { return appendInts(row, int(u)) }

// How a route was learned.
const (
	fromHello = iota
	fromUpdate
	fromReply
)

const maxSpares = 3

// way is a route to the destination that is the key.
type way struct {
	via, hops, cost, learned int
	spares                   [maxSpares]int
	spareCount               int
}

func (w way) appendTo(row []byte) []byte {
	return appendInts(appendInts(row, w.via, w.hops, w.cost, w.learned), w.spares[:w.spareCount]...)
}

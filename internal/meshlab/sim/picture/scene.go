package picture

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/meshlab/sim/scenario"
	"meshd/internal/proto"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
)

// scene is all that the page shows of one moment. Once taken, it never changes.
type scene struct {
	time       time.Duration
	nodes      []identity
	networks   []netip.Prefix
	places     layer[point]
	states     layer[state]
	links      layer[quality]
	neighbors  layer[peer]
	routes     layer[way]
	flows      layer[ends]
	branches   layer[upstream]
	nodeTime   time.Duration
	ours, full totals
	pace       pace // of a live run
}

type identity struct {
	Name    string     `json:"name"`
	Address netip.Addr `json:"address"`
}

// totals are of all nodes, since the start.
type totals struct {
	Sent      int64 `json:"sent"` // control bytes
	Received  int64 `json:"received"`
	Processed int64 `json:"processed"`
	Offered   int64 `json:"offered"` // data packets
	Delivered int64 `json:"delivered"`
}

func totalsOf(run *scenario.Run) totals {
	t := run.Totals()
	return totals{t.SentBytes, t.ReceivedBytes, t.ProcessedBytes, t.Offered, t.Delivered}
}

// take looks at the run. Places and qualities are rounded, so that changes too small to see are not recorded.
func (sh *show) take() *scene {
	s := &scene{time: sh.ours.Now(), nodeTime: sh.nodeTime, ours: totalsOf(sh.ours), full: totalsOf(sh.full)}
	index := make(map[netip.Addr]int, len(sh.ours.Nodes))
	for _, node := range sh.ours.Nodes {
		for _, iface := range node.Interfaces {
			index[iface.Addr] = node.Index
		}
	}
	for i, node := range sh.ours.Nodes {
		s.nodes = append(s.nodes, identity{node.Name, node.Addr})
		place, placed := sh.dragged[i]
		if sh.ours.Placed {
			place, placed = point{node.X, node.Y}, true
		}
		if placed {
			s.places = append(s.places, row[point]{i, 0, point{math.Round(10*place.x) / 10, math.Round(10*place.y) / 10}})
		}
		s.addLinks(node)
		if node.Engine != nil {
			s.states = append(s.states, row[state]{i, 0, stateOf(node)})
			s.addNeighbors(node, index)
			sh.addRoutes(s, node, index)
		}
	}
	// Of several links between two nodes, the page shows the best.
	s.links = s.links.keepFirst(func(a, b quality) int { return int(b - a) })
	s.neighbors = s.neighbors.keepFirst(func(a, b peer) int { return cmp.Compare(cmp.Or(a.cost, math.MaxInt), cmp.Or(b.cost, math.MaxInt)) })
	sh.addFlows(s)
	s.networks = slices.Clone(sh.networks)
	return s
}

func (sh *show) addFlows(s *scene) {
	for i, f := range sh.ours.Flows {
		e := ends{from: f.From.Index, sending: f.Due(s.time)}
		switch f.Kind {
		case scenario.Unicast, scenario.TCP:
			e.to = f.To[0].Index
		case scenario.Gateway:
			e.to = sh.network(route.IPv4.Default())
		case scenario.Group:
			branches := sh.groups.Branches(f)
			for _, to := range slices.Sorted(maps.Keys(branches)) {
				s.branches = append(s.branches, row[upstream]{i, to, upstream(branches[to])})
			}
		}
		s.flows = append(s.flows, row[ends]{i, 0, e})
	}
}

func (s *scene) addLinks(node *scenario.Node) {
	for _, iface := range node.Interfaces {
		for _, link := range iface.Links() {
			if percent := 10 * quality(10*(1-link.Loss)+1e-9); percent > 0 && link.To != node.Node {
				s.links = append(s.links, row[quality]{node.Index, link.To.Index, percent})
			}
		}
	}
}

func stateOf(node *scenario.Node) state {
	decision := node.Engine.Mode()
	gateways := node.Engine.Gateways(route.IPv4)
	s := state{
		mode: decision.Name.String(), reason: decision.Reason, period: int(node.Engine.Beat(node.Uptime()).Period.Seconds()),
		battery: -1, gateway: len(gateways) > 0 && !gateways[0].Via.IsValid(),
	}
	if percent, onBattery := node.Battery(); onBattery {
		s.battery = int(math.Round(percent))
	}
	return s
}

func (s *scene) addNeighbors(node *scenario.Node, index map[netip.Addr]int) {
	for n := range node.Engine.Neighbors(node.Uptime()) {
		if n.State == neighbor.Lost {
			continue
		}
		p := peer{state: n.State.String(), essential: n.Essential, inUse: n.InUse}
		if n.Usable() {
			p.cost = int(n.Cost)
		}
		s.neighbors = append(s.neighbors, row[peer]{node.Index, index[n.Address], p})
	}
}

func (sh *show) addRoutes(s *scene, node *scenario.Node, index map[netip.Addr]int) {
	first := len(s.routes)
	for r := range node.Engine.Routes() {
		to, isNode := index[r.Prefix.Addr()]
		if !isNode || !r.Prefix.IsSingleIP() {
			to = sh.network(r.Prefix)
		} else if r.Prefix.Addr() != sh.ours.Nodes[to].Addr {
			continue // the page shows only the route to a node's first address
		}
		s.routes = append(s.routes, row[way]{node.Index, to, wayOf(r, index)})
	}
	slices.SortFunc(s.routes[first:], row[way].compare)
}

func wayOf(r proto.Route, index map[netip.Addr]int) way {
	w := way{via: index[r.Selected.Via.Address], hops: int(r.Selected.Hops) + 1, cost: int(r.Selected.Total), learned: fromReply}
	if r.Selected.Direct {
		w.learned = fromHello
	} else if r.Selected.Listed {
		w.learned = fromUpdate
	}
	w.spareCount = min(len(r.Spares), maxSpares)
	for i, spare := range r.Spares[:w.spareCount] {
		w.spares[i] = index[spare.Via.Address]
	}
	return w
}

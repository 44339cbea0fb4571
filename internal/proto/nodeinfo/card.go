package nodeinfo

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	maxInterfaceName = 15 // Linux's limit

	// A neighbor with more than crowdSize links is in many other cards, so it is listed only among the first crowdLinks.
	// Otherwise the answers of a crowd would grow with the square of its size.
	crowdSize, crowdLinks = 24, 12
)

// audience is whom a card is for.
type audience bool

const forSelf, forOthers audience = false, true

func first[T any](list []T, most int) []T { return list[:min(len(list), most)] }

func cut(text string, most int) string { return text[:min(len(text), most)] }

// card describes the node. A private one still lists its neighbors, or the asker would not miss those behind it.
func (p *Plane) card(now time.Duration, to audience) *wire.Card {
	c, d := &wire.Card{Private: to == forOthers && p.settings.Private}, &p.description
	if own := p.table.Self.Addresses(); len(own) > 0 {
		c.Addresses = slices.Clone(first(own[1:], wire.MaxCardAddresses))
	}
	p.addNeighbors(c, to)
	if c.Private {
		return c
	}
	c.Name, c.Version, c.Uptime, c.MetricsPort = p.name(), cut(d.Version, wire.MaxText), now, d.MetricsPort
	c.NameSet, c.ProblemCount = d.NameSet, uint8(min(len(d.Problems), math.MaxUint8))
	for _, problem := range first(d.Problems, wire.MaxCardProblems) {
		c.Problems = append(c.Problems, cut(problem, wire.MaxProblemText))
	}
	for _, prefix := range p.table.Self.Networks() {
		if prefix.Bits() == 0 {
			c.Gateway = true
		} else if !route.IsExit(prefix) && len(c.Networks) < wire.MaxCardNetworks {
			c.Networks = append(c.Networks, prefix)
		}
	}
	p.engine.Describe(c)
	return c
}

// addNeighbors lists the links that matter most in full, and other nodes by address.
func (p *Plane) addNeighbors(c *wire.Card, to audience) {
	usable := slices.DeleteFunc(slices.Clone(p.ifaces.Neighbors), func(n *neighbor.Neighbor) bool { return !n.Usable() })
	rank := func(n *neighbor.Neighbor) route.Cost {
		if n.InUse() {
			return 0
		}
		return n.Cost
	}
	slices.SortStableFunc(usable, func(a, b *neighbor.Neighbor) int { return cmp.Compare(rank(a), rank(b)) })
	listed := map[netip.Addr]bool{p.table.Self.ID: true}
	add := func(other wire.CardOther) {
		if !listed[other.Node] && other.Node.Is4() && len(c.Others) < wire.MaxCardOthers {
			listed[other.Node], c.Others = true, append(c.Others, other)
		}
	}
	for i, n := range usable {
		if to == forOthers && i >= crowdLinks && len(n.Links) > crowdSize && n.Hello.Floods {
			continue
		}
		if c.Private || len(c.Links) == wire.MaxCardLinks {
			add(wire.CardOther{Node: n.Node})
			continue
		}
		listed[n.Node] = true
		c.Links = append(c.Links, wire.CardLink{
			Node: n.Node, InUse: n.InUse(), Older: !n.Hello.Floods, Kind: p.ifaces.Of(&n.Link).Kind, Interface: p.interfaceName(&n.Link),
			In: n.In(), Out: n.Out, Cost: n.Cost, Rate: rateOf(n), Signal: n.Signal,
		})
	}
	for _, n := range usable {
		for _, line := range n.Links {
			if !n.Hello.Floods && line.Cost != route.Infinite && p.isNode(line.Node) {
				add(wire.CardOther{Node: line.Node, Via: n.Node})
			}
		}
	}
}

func rateOf(n *neighbor.Neighbor) route.Bandwidth {
	if n.Rate() == 0 {
		return 0
	}
	return route.BandwidthOf(uint64(n.Rate()))
}

func (p *Plane) interfaceName(link *route.Link) string {
	if link.Interface >= len(p.description.Interfaces) {
		return ""
	}
	return cut(p.description.Interfaces[link.Interface], maxInterfaceName)
}

package nodeinfo

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	maxNodes = 2048
	// A node that has gone is remembered for this long.
	goneMemory = 24 * time.Hour
)

// directory is the other nodes of which there has been a sign.
type directory struct {
	entries []*entry // sorted by address
}

type entry struct {
	address netip.Addr
	seenAt  time.Duration
	routed  bool // the table has a route to it
	older   bool // a neighbor says that it runs a release that does not answer

	card     *wire.Card // its latest
	cardAt   time.Duration
	answered int // the roll call to which that came

	name    string
	namedAt time.Duration // since when it has had the name

	calls     int // by unicast, in this roll call
	failures  int // roll calls in a row in which those drew no answer
	restUntil time.Duration
}

func (d *directory) search(addr netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(d.entries, addr, func(e *entry, addr netip.Addr) int { return e.address.Compare(addr) })
}

func (d *directory) find(addr netip.Addr) *entry {
	if i, found := d.search(addr); found {
		return d.entries[i]
	}
	return nil
}

func (e *entry) forgotten(now time.Duration) bool { return !e.routed && now > e.seenAt+goneMemory }

func (d *directory) tidy(now time.Duration) {
	d.entries = slices.DeleteFunc(d.entries, func(e *entry) bool { return e.forgotten(now) })
}

// sight notes a sign of a node. It returns nil if no other node can have the address, or if there is no room.
func (p *Plane) sight(now time.Duration, addr netip.Addr) *entry {
	d := &p.directory
	e := d.find(addr)
	if e == nil {
		if !p.isNode(addr) || len(d.entries) == maxNodes && !p.evict(now) {
			return nil
		}
		e = &entry{address: addr}
		i, _ := d.search(addr)
		d.entries = slices.Insert(d.entries, i, e)
	}
	e.seenAt = now
	return e
}

// evict forgets the node that has been silent for longest, unless even that has just been heard of.
func (p *Plane) evict(now time.Duration) bool {
	d := &p.directory
	silence := func(e *entry) time.Duration {
		if e.routed {
			return 0
		}
		return now - e.seenAt
	}
	oldest := slices.MaxFunc(d.entries, func(a, b *entry) int { return cmp.Compare(silence(a), silence(b)) })
	if silence(oldest) < roundLife {
		p.counters.Drop(tally.TableFull)
		return false
	}
	i, _ := d.search(oldest.address)
	d.entries = slices.Delete(d.entries, i, i+1)
	p.naming.changes++
	return true
}

// RouteChanged takes a route as a sign of a node, so that one that comes and goes between two roll calls is remembered too.
func (p *Plane) RouteChanged(now time.Duration, r *route.Entry) {
	// An engine that no host has described has nobody to show a directory to.
	if p.description.Version == "" || r.Network || !r.Prefix.Addr().Is4() {
		return
	}
	known, routed := p.directory.find(r.Prefix.Addr()), r.Selected != nil
	if routed == (known != nil && known.routed) {
		return
	}
	if e := p.sight(now, r.Prefix.Addr()); e != nil {
		if e.routed = routed; !routed && p.Asking() {
			e.seenAt = min(now, p.roll.beganAt-1) // losing a route is no sign that it is still there
		}
	}
	if known == nil && !p.Asking() {
		p.roll.outdated = true
		p.refreshBy(max(now+firstRefresh, p.roll.beganAt+leastRefreshGap))
	}
}

// present reports whether there has been a sign of the node since the latest roll call began.
func (p *Plane) present(e *entry) bool {
	return e.routed || e.answered == p.roll.number && e.card != nil || e.seenAt >= p.roll.beganAt
}

// aliases are the addresses that belong to a node with another identity.
func (p *Plane) aliases() map[netip.Addr]bool {
	aliases := map[netip.Addr]bool{}
	add := func(addrs []netip.Addr) {
		for _, addr := range addrs {
			e := p.directory.find(addr)
			aliases[addr] = e == nil || e.card == nil || e.answered != p.roll.number
		}
	}
	for _, e := range p.directory.entries {
		if e.card != nil {
			add(e.card.Addresses)
		}
	}
	for _, n := range p.ifaces.Neighbors {
		add(n.Addresses)
	}
	for _, addr := range p.table.Self.Addresses() {
		aliases[addr] = true
	}
	return aliases
}

// State says what came of asking a node.
type State uint8

// The states.
const (
	Answered State = iota
	Missing        // there is a sign of it, but no answer
	Gone
)

// Node is what is known of one node.
type Node struct {
	Address netip.Addr
	State   State
	Older   bool // it is known to run a release that does not answer
	Name    string
	Hops    int           // -1 if unknown
	Silence time.Duration // since its card, or else since the last sign of it
	Card    *wire.Card    // its latest, if any; it is shared, and must not be changed
}

// Nodes returns this node and all others, sorted by address.
func (p *Plane) Nodes(now time.Duration) []Node {
	if !p.table.Self.Named() {
		return nil
	}
	nodes, aliases := []Node{{Address: p.table.Self.ID, Name: p.name(), Card: p.card(now, forSelf)}}, p.aliases()
	for _, e := range p.directory.entries {
		if aliases[e.address] || e.forgotten(now) {
			continue
		}
		n := Node{Address: e.address, State: Gone, Older: e.older, Name: e.name, Silence: now - e.seenAt, Card: e.card}
		switch {
		case e.card != nil && e.answered == p.roll.number:
			n.State, n.Silence = Answered, now-e.cardAt
		case !p.present(e):
		case e.card != nil && !e.older:
			n.State, n.Silence = Missing, now-e.cardAt
		case e.routed:
			n.State, n.Silence = Missing, 0
		default:
			n.State = Missing
		}
		nodes = append(nodes, n)
	}
	hops := countHops(nodes)
	for i := range nodes {
		n, reached := &nodes[i], false
		if n.Hops, reached = hops[n.Address]; reached {
			continue
		}
		n.Hops = -1
		if e := p.table.Find(route.Host(n.Address)); e != nil && e.Selected != nil {
			n.Hops = int(e.Selected.Hops) + 1
		}
	}
	slices.SortFunc(nodes, func(a, b Node) int { return a.Address.Compare(b.Address) })
	return nodes
}

// countHops gives the fewest hops from the first node to each that the answers lead to.
func countHops(nodes []Node) map[netip.Addr]int {
	adjacent := map[netip.Addr][]netip.Addr{}
	join := func(a, b netip.Addr) { adjacent[a], adjacent[b] = append(adjacent[a], b), append(adjacent[b], a) }
	for _, n := range nodes {
		if n.State != Answered {
			continue
		}
		for _, link := range n.Card.Links {
			join(n.Address, link.Node)
		}
		for _, other := range n.Card.Others {
			join(cmp.Or(other.Via, n.Address), other.Node)
		}
	}
	hops := map[netip.Addr]int{nodes[0].Address: 0}
	for queue := []netip.Addr{nodes[0].Address}; len(queue) > 0; queue = queue[1:] {
		for _, next := range adjacent[queue[0]] {
			if _, reached := hops[next]; !reached {
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
			}
		}
	}
	return hops
}

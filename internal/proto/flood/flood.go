// Package flood carries short records to every node. Nodes pass them on unread, so a later release can add a topic.
//
// Multicast has no acknowledgments. For each neighbor, a node estimates the chance that it has missed every copy so far,
// from the links' delivery and the neighbor lists, and sends a copy while any such chance is notable. So a crowd sends a
// few copies in all, a leaf sends none, and a lossy line sends several at each hop. These invariants hold:
//
//   - A flood is delivered once, and sent at most maxCopies times.
//   - It is sent only from a small share of the airtime, and otherwise dropped. Delivery is likely, not certain.
//   - It stops at nodes whose hellos do not say that they pass floods on.
package flood

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"meshd/internal/proto/iface"
	"meshd/internal/proto/neighbor"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

const (
	memory       = 30 * time.Second
	maxFloods    = 512
	maxPerOrigin = 16
	maxCopies    = 4
	maxSenders   = 8

	// A copy is sent while some neighbor is more likely than this to have heard none.
	tolerance = 0.02
	// Copies collide with each other, so none counts as surer than this.
	surest = 0.9

	baseJitter        = 20 * time.Millisecond
	jitterPerNeighbor = 2 * time.Millisecond
	// A copy waits for up to this long, by its link's loss, so that a flood runs ahead over good links.
	lossWait = 100 * time.Millisecond
	// repeatWait gives neighbors the time to show that they have a flood, by passing it on.
	repeatWait = 60 * time.Millisecond
	// A flood waits this long for airtime.
	patience = 3 * time.Second
)

// Handler takes a flood from another node. via begins the best way back to its origin, or is nil if it was injected.
type Handler func(now time.Duration, f wire.Flood, via *route.Link)

// Plane is one node's part.
type Plane struct {
	table    *route.Table
	ifaces   *iface.Set
	counters *tally.Counters
	random   *rand.Rand

	handlers map[wire.Topic]Handler
	number   uint32
	seen     []sighting // oldest first
	active   []*spread
}

type sighting struct {
	id wire.FloodID
	at time.Duration
}

// spread is a flood that is still to be delivered or sent.
type spread struct {
	wire.Flood
	beganAt, dueAt time.Duration
	senders        []sender
	copies         int
	delivered      bool
}

// sender is a neighbor that has sent a copy.
type sender struct {
	*neighbor.Neighbor
	hops uint8 // to the origin, by way of it
}

// distance is the cost of the way back to the origin, if all its links are like the first.
func (s sender) distance() int { return int(s.hops) * int(s.Cost) }

// New returns an idle plane.
func New(table *route.Table, ifaces *iface.Set, counters *tally.Counters, random *rand.Rand) *Plane {
	return &Plane{table: table, ifaces: ifaces, counters: counters, random: random, handlers: map[wire.Topic]Handler{}, number: ifaces.Boot}
}

// Subscribe has Step hand over the floods of a topic. They include those of another node with this one's address.
func (p *Plane) Subscribe(topic wire.Topic, handler Handler) { p.handlers[topic] = handler }

// Send floods a body of at most wire.MaxFloodBody bytes. The node must have an address.
func (p *Plane) Send(now time.Duration, topic wire.Topic, body string) wire.Flood {
	p.number++
	f := wire.Flood{ID: wire.FloodID{Origin: p.table.Self.ID, Number: p.number}, Topic: topic, Body: body}
	if s := p.open(now, f); s != nil {
		s.delivered = true
	}
	return f
}

// Inject takes a flood that has come by some other way than from a neighbor.
func (p *Plane) Inject(now time.Duration, f wire.Flood) { p.open(now, f) }

// open returns nil if the flood is known, or over a limit.
func (p *Plane) open(now time.Duration, f wire.Flood) *spread {
	p.seen = slices.DeleteFunc(p.seen, func(s sighting) bool { return now > s.at+memory })
	fromOrigin := 0
	for _, s := range p.seen {
		if s.id == f.ID {
			return nil
		}
		if s.id.Origin == f.ID.Origin {
			fromOrigin++
		}
	}
	if len(p.seen) >= maxFloods || fromOrigin >= maxPerOrigin {
		p.counters.Drop(tally.FloodBudget)
		return nil
	}
	s := &spread{Flood: f, beganAt: now, dueAt: now}
	p.seen, p.active = append(p.seen, sighting{f.ID, now}), append(p.active, s)
	return s
}

// Receive takes a neighbor's copies.
func (p *Plane) Receive(now time.Duration, from *neighbor.Neighbor, m *wire.Message) {
	for _, f := range m.Floods {
		if !from.Usable() || f.Hops == math.MaxUint8 {
			continue
		}
		f.Hops++
		dueAt := now + p.jitter() + time.Duration(float64(lossWait)*(1-min(from.In(), from.Out).Ratio()))
		if i := slices.IndexFunc(p.active, func(s *spread) bool { return s.ID == f.ID }); i >= 0 {
			p.active[i].hear(sender{from, f.Hops}, dueAt)
		} else if s := p.open(now, f); s != nil {
			s.dueAt, s.senders = dueAt, []sender{{from, f.Hops}}
		}
	}
}

func (s *spread) hear(from sender, dueAt time.Duration) {
	if len(s.senders) < maxSenders {
		s.senders = append(s.senders, from)
	}
	if !s.delivered {
		s.dueAt = min(s.dueAt, dueAt)
	}
}

func (p *Plane) jitter() time.Duration {
	return pace.Between(p.random, 0, baseJitter+jitterPerNeighbor*time.Duration(len(p.ifaces.Neighbors)))
}

// Step delivers and sends what is due.
func (p *Plane) Step(now time.Duration) {
	for i := 0; i < len(p.active); i++ { // a handler may add to them
		if s := p.active[i]; now >= s.dueAt {
			p.deliver(now, s)
			s.dueAt = p.relay(now, s)
		}
	}
	p.active = slices.DeleteFunc(p.active, func(s *spread) bool { return s.dueAt == pace.Never })
}

func (p *Plane) deliver(now time.Duration, s *spread) {
	handler := p.handlers[s.Topic]
	if s.delivered || handler == nil {
		s.delivered = true
		return
	}
	s.delivered = true
	var via *route.Link
	if len(s.senders) > 0 {
		via = &slices.MinFunc(s.senders, func(a, b sender) int { return a.distance() - b.distance() }).Link
	}
	handler(now, s.Flood, via)
}

// relay sends a copy if one is needed, and returns when to look again.
func (p *Plane) relay(now time.Duration, s *spread) time.Duration {
	if s.copies == maxCopies || !slices.ContainsFunc(p.ifaces.Neighbors, s.mayHaveMissed) {
		return pace.Never
	}
	switch at := p.ifaces.MulticastSpareAt(); {
	case at > s.beganAt+patience:
		p.counters.Drop(tally.FloodBudget)
		return pace.Never
	case at > now:
		return at + p.jitter()
	}
	s.copies++
	m := p.ifaces.Multicast()
	m.Floods = append(m.Floods, s.Flood)
	return now + repeatWait + p.jitter()
}

func (s *spread) mayHaveMissed(n *neighbor.Neighbor) bool {
	if !n.Usable() || !n.Hello.Floods {
		return false
	}
	chance := math.Pow(1-min(n.Out.Ratio(), surest), float64(s.copies))
	for _, sender := range s.senders {
		if sender.Node == n.Node && sender.Boot == n.Boot {
			return false
		}
		// A list gives the delivery toward its sender, which must stand in for the other direction.
		if line, listed := neighbor.Line(sender.Links, n.Node); listed && line.Cost != route.Infinite && line.BootTag == uint8(n.Boot) {
			chance *= 1 - min(float64(line.Heard)/math.MaxUint8, surest)
		}
	}
	return chance > tolerance
}

// RouteChanged does nothing: floods need no routes.
func (p *Plane) RouteChanged(time.Duration, *route.Entry) {}

// Publish does nothing: a flood waits for no hello.
func (p *Plane) Publish(time.Duration, bool) {}

// Next is when Step has something to do.
func (p *Plane) Next() time.Duration {
	next := pace.Never
	for _, s := range p.active {
		next = min(next, s.dueAt)
	}
	return next
}
